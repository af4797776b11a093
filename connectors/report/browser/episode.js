// One episode: why it was raised, and its sensors beside what they should have read.

const ENDINGS = {
  open: "It was still open at the last record.",
  new_normal: "It lasted so long that the detector took it as the new normal, and no longer alarms on it.",
  reset: "It was closed when the asset's model was reset.",
  retired: "It was closed when the asset went idle and was retired.",
  verdict: "An operator's answer closed it.",
  restore: "It was closed when the asset's model was restored or imported.",
};
const ASKING = "The readings have not come back, so it asks for attention until they do or someone answers.";
const ANSWERS = { normal: "Normal", fault: "Fault", repaired: "Repaired" };

function stateChip({ state, asking, verdict }) {
  const states = {
    open: "Open",
    closed: "Closed",
    new_normal: "New normal",
    reset: "Reset",
    retired: "Retired",
  };
  const chip = (kind, text) => el(`span.${kind}`, el("span.state", text));
  if (state === "open")
    return [chip("open", "Open"), verdict && [" ", chip(verdict, ANSWERS[verdict])]].flat();
  if (verdict) return [chip(verdict, ANSWERS[verdict])];
  if (asking) return [chip("changed", "Changed")];
  return [Object.hasOwn(states, state) ? chip(state, states[state]) : chip("ended", "Closed")];
}

/** With enough digits to tell the reading from the line. */
function pastLine(value, line, usual) {
  const near = [value, line].sort((a, b) => a - b);
  if (value === null || line === null) return "past its red line";
  const read = reading(value, reading(value, usual) === reading(line, usual) ? near : usual);
  return `${read}, ${value > line ? "above" : "below"} its red line of ${line.toLocaleString("en-US", { maximumSignificantDigits: 15 })}`;
}

/** What a sensor did, in words. */
function finding({ reason, side, value, usual, expected, line }) {
  const read = reading(value, usual);
  const found =
    {
      jump: `jumped ${side === "high" ? "up" : "down"} to ${read}`,
      drift: `has drifted ${side === "high" ? "up" : "down"} to ${read}`,
      stuck: `is stuck at ${read}`,
      quiet: `has gone unusually steady at ${read}`,
      noisy: "has become erratic",
      oscillation: "swings up and down more than the other sensors explain",
      spike: `spiked to ${read} and came straight back`,
      red_line: `read ${pastLine(value, line, usual)}`,
      missing: "has stopped reporting",
      infinite: "gave an infinite reading",
    }[reason] ?? `read ${read}`;
  const comparable = Number.isFinite(expected) && !["noisy", "oscillation", "missing"].includes(reason);
  const should = comparable && reading(expected, usual);
  const against = should && should !== read ? `, where ${should} was expected` : "";
  return `${found}${against}${usual[0] === null ? "" : `; usually ${range(usual)}`}`;
}

function episodeHeading(episode) {
  const { summary, first, peak, state, asking, peakExplained, reached, blames } = episode;
  const lasting = first[0] === null ? "" : `, for ${length(episode)}`;
  const facts = [
    episode.severity === "critical" ? "Critical." : "A warning.",
    `From ${when(first)}${lasting}. Peak score ${peak[2].toFixed(1)}.`,
    ENDINGS[state],
    state === "open" && !peakExplained && "The figures are those of its latest alarm or update.",
    asking && ASKING,
  ];
  const top = reached !== null && `. ${blames[0].name} reached ${reading(reached, blames[0].usual)}`;
  return [el("p.sentence", summary, top), el("p.hint", facts.filter(Boolean).join(" "))];
}

function answerGiven({ verdict, everywhere, applied }) {
  const where = everywhere ? "on any asset of the fleet" : "on this asset";
  const meaning = {
    normal: `The like of it is no longer flagged ${where}.`,
    fault: "It is never learned as normal.",
    repaired: "The asset is judged by what was normal before it.",
  };
  const waiting = "It is stored, and waits for a worker to carry it out.";
  return verdict && el("span.given", el("b", `Answered: ${verdict}. `), applied ? meaning[verdict] : waiting);
}

/** `absent` is what to say where there are no charts. */
function episodeCharts(episode, { inOrder, profiles, trouble, redLines }, absent) {
  const { blames, traces, scores } = episode;
  const undrawnBlames = blames.filter(({ name }) => !traces.some((trace) => trace.name === name));
  const others = undrawnBlames.map((blame) => el("p.other", el("b", blame.name), " ", finding(blame)));
  if (others.length) others.unshift(el("h4", el("b", traces.length ? "Also blamed" : "Blamed")));
  if (!scores) return [...others, el("p.hint", absent)];

  const points = pointsOf(scores);
  const axis = timeAxis(points, inOrder);
  const join = zoomTogether();
  const bare = { margin: { l: 58, r: 10, t: 4, b: 4 } };
  const companion = traces.find((trace) => trace.companion && onSameScale(trace, blames[0]));
  const view = [trouble && el("p.hint", `Its readings are not up to date: ${trouble}.`)];
  for (const trace of traces.filter((trace) => trace !== companion)) {
    const overlay = trace === traces[0] && companion;
    const blame = blames.find(({ name }) => name === trace.name);
    const about = blame ? finding(blame) : `for comparison: it usually moves with ${traces[0].name}`;
    const xaxis = { ...structuredClone(axis.layout), showticklabels: false, title: {} };
    const beside = overlay && `. In blue: ${overlay.name}, which it usually moves with`;
    view.push(el("h4", el("b", trace.name), " ", about, beside));
    const lines = linesOf(redLines, trace.name, blame);
    view.push(sensorChart(axis, { ...trace, lines }, overlay, episode, blame, { ...bare, xaxis }, join));
  }
  view.push(el("h4", el("b", "Score")), scoreChart("episode-score", axis, points, [episode], {}, join));
  const key = [
    el("span.key.read", "read"),
    traces.some((trace) => trace.expected) && el("span.key.expected", "expected from the other sensors"),
    el("span.key.usual", "usual range"),
    el("span.key.episode", "episode"),
    el("span.key.blamed", "reading blamed"),
  ].flatMap((part) => (part ? [part, " "] : []));
  const caveats = [
    episode.oneSetPoint &&
      "The asset hops between set points, so only records at that of the blamed reading are drawn. ",
    profiles.length > 1 && "The usual range is that of the blamed reading's regime.",
  ];
  return [...view, traces.length && el("p.hint", key, caveats), ...others];
}
