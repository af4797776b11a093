// An asset's cases, each of which is its episodes in one cone, and the episodes of the chosen one.

function chips(episode, severity) {
  return [severity === "critical" && [el("span.severity", "Critical"), " "], stateChip(episode)].flat();
}

function choice(key, label, cells, chosen, choose) {
  const tr = row(keyed(el("button", label), key), ...cells);
  tr.classList.toggle("chosen", chosen);
  return Object.assign(tr, { onclick: choose });
}

function episodeTable(episodes, chosen, choose) {
  const rows = episodes.map((episode) => {
    const cells = [chips(episode, episode.severity), length(episode), episode.peak[2].toFixed(1), episode.summary];
    return choice(episode.id, when(episode.first), cells, episode === chosen, () => choose(episode));
  });
  return el("div.scroll", table("episodes", ["From", "State", "Length", "Peak", "Why"], rows));
}

/** The server lists each case's leading episode before its others. */
function caseTable(cases, episodes, chosen, choose) {
  const rows = cases.map((each) => {
    const lead = episodes.find((episode) => episode.case === each.id);
    const since = when(each.since === null ? lead.first : [null, each.since]);
    const often = [counted(each.count, "episode"), each.growing && el("span.growing", ", growing")];
    const cells = [chips(lead, each.severity), often, each.peak.toFixed(1), each.summary];
    return choice(`case ${each.id}`, since, cells, each.id === chosen.case, () => choose(lead));
  });
  return el("div.scroll", table("episodes.cases", ["Since", "State", "How often", "Peak", "At its worst"], rows));
}

function caseList({ cases: all, episodes, episodeCount }, chosen, choose) {
  if (!episodes.length) return [];
  const some = (listed, count, noun) => `${listed.length < count ? `${listed.length} of ` : ""}${counted(count, noun)}`;
  // Scores alone name no sensors, so they have no cases.
  if (all.every(({ leader }) => leader === null))
    return [
      el("h4", el("b", some(episodes, episodeCount, "alarm episode")), episodes.length > 1 && " worst first"),
      oneStop(episodeTable(episodes, chosen, choose)),
    ];
  const cases = all.filter(({ id }) => episodes.some((episode) => episode.case === id));
  const count = cases.find(({ id }) => id === chosen.case)?.count;
  const own = episodes.filter((episode) => episode.case === chosen.case).sort((a, b) => b.number - a.number);
  const repeats = count > 1 && [
    el("h4", el("b", some(own, count, "episode")), " of this case, latest first"),
    episodeTable(own, chosen, choose),
  ];
  return [
    el("h4", el("b", some(cases, all.length, "case")), cases.length > 1 && " worst first; choose one to see why"),
    oneStop(el("div", caseTable(cases, episodes, chosen, choose), repeats)),
  ];
}

/** How the case has gone, and what has been written of it here and on other assets. */
function caseNotes({ leader, sizes, growing, answer, precedent }, episode) {
  const course =
    growing && `It grows: in its latest episodes, ${leader} was off by ${sizes.map((size) => reading(size)).join(", then ")}.`;
  const written = answer && [answer.note && `“${answer.note}”`, answer.by && `(${answer.by})`].filter(Boolean).join(" ");
  const returned = answer && !episode.verdict && `It has come back since the answer ${answer.verdict}${written ? ": " : "."}`;
  return [
    course && el("p.growing", course),
    (returned || written) && el("p.quote", returned, written),
    precedent && el("p.quote.precedent", precedent),
  ].filter(Boolean);
}
