// An asset's runs: a table with the worst finding of each, and each sensor by run against what was expected.

/** Each run's mean less what was expected. */
function offsetsOf({ means, expected }) {
  return means.map((mean, i) => (mean === null ? null : Number((mean - expected[i]).toPrecision(6))));
}

/** The range to draw. It is wide enough for the usual scatter to look small. */
function reachOf(sensor) {
  const [low, high] = ends([...offsetsOf(sensor), -2 * sensor.scatter, 2 * sensor.scatter]);
  return [low - (high - low) / 8, high + (high - low) / 6];
}

function brief(offset) {
  return offset ? signed(Number(offset.toPrecision(2))) : "0";
}

function runNumber({ count, rows }, place) {
  return count - rows.length + place + 1;
}

function runStart({ first }) {
  return isDate(first) ? dateText(first).slice(0, 16) : when([null, first]);
}

function runChart(runs, sensor) {
  const offsets = offsetsOf(sensor);
  const x = runs.rows.map((_, i) => runNumber(runs, i));
  const read = (name, i) => reading(sensor[name][i], [0, 10 * sensor.scatter]);
  const hovertext = runs.rows.map(
    (run, i) =>
      `Run ${x[i]}, ${runStart(run)}<br>mean ${read("means", i)}, expected ${read("expected", i)}` +
      `<br>lowest ${read("lows", i)}, highest ${read("highs", i)}`,
  );
  const few = x.length <= 16;
  const trace = {
    x,
    y: offsets,
    hovertext,
    hoverinfo: "text",
    text: offsets.map((offset) => (offset === null ? "" : brief(offset))),
    textposition: "top center",
    mode: few ? "lines+markers+text" : "lines+markers",
    line: { color: COLOURS.ink, width: 1.5 },
    marker: { size: few ? 8 : 5, color: runs.rows.map((run) => COLOURS[run.flagged ? "alarm" : "ink"]) },
  };
  const across = { xref: "paper", x0: 0, x1: 1, layer: "below" };
  const usual = { y0: -2 * sensor.scatter, y1: 2 * sensor.scatter, fillcolor: COLOURS.usual };
  const shapes = [
    { ...across, ...usual, type: "rect", line: { width: 0 } },
    { ...across, type: "line", y0: 0, y1: 0, line: { color: COLOURS.expected, width: 1.6, dash: "5px,2px" } },
  ];
  const range = [x[0] - 0.5, x.at(-1) + 0.5];
  const xaxis = { range, dtick: Math.ceil(x.length / 16), title: { text: "run", standoff: 4 } };
  return chart("by-run", [trace], { xaxis, yaxis: { range: reachOf(sensor), nticks: 6 }, shapes });
}

function smallRunTrend(sensor) {
  const [low, high] = reachOf(sensor);
  const y = (value) => ((100 * (high - value)) / (high - low)).toFixed(1);
  const x = (i) => ((100 * i) / (sensor.means.length - 1)).toFixed(1);
  const points = offsetsOf(sensor).flatMap((value, i) => (value === null ? [] : [`${x(i)},${y(value)}`]));
  return drawing("trend", [
    ["expected", `M0,${y(0)}H100`],
    ...(points.length ? [[sensor.moved ? "mean moved" : "mean", `M${points.join(" ")}`]] : []),
  ]);
}

function runFinding({ finding, flagged, critical, changed, judged }) {
  if (critical) return el("span", el("span.severity", "Critical"), " ", finding);
  if (flagged) return el("span.open", el("span.state", "Alarm"), " ", finding);
  if (changed) return el("span.changed", el("span.state", "Changed"), " ", finding);
  return el("span.hint", judged ? "No alarm" : "Warming up");
}

function runTable({ runs, episodes }, sensor, choose) {
  const offsets = sensor && offsetsOf(sensor);
  const rows = runs.rows.map((run, i) => {
    const episode = episodes.find(({ id }) => id === run.episode);
    const tr = row(
      String(runNumber(runs, i)),
      episode ? keyed(el("button", runStart(run)), `run ${run.first}`) : runStart(run),
      isDate(run.first) ? duration(run.last - run.first) : counted(run.records, "record"),
      run.flagged ? whole(run.flagged) : "",
      ...(sensor ? [offsets[i] === null ? "" : brief(offsets[i])] : []),
      runFinding(run),
    );
    if (episode) Object.assign(tr, { className: "choice", onclick: () => choose(episode) });
    return tr;
  });
  const headings = ["Run", "From", "Length", "Flagged", ...(sensor ? [sensor.name] : []), "Worst finding"];
  return oneStop(el("div.scroll", table("runs", headings, rows.reverse())));
}

function movedSentence({ sensors }) {
  const says = (sensor) => {
    const offset = offsetsOf(sensor).findLast((each) => each !== null) ?? 0;
    return `${sensor.name} reads ${brief(offset).replace(/^[+−]/, "")} ${offset > 0 ? "above" : "below"}`;
  };
  const moved = sensors.filter((sensor) => sensor.moved);
  return moved.length && el("p.sentence", `In the latest run, ${moved.map(says).join(", and ")} what is expected`);
}

function runsView(asset, chosen, chooseSensor, chooseEpisode) {
  const { runs } = asset;
  if (!runs) return [];
  const sensor = runs.sensors.find(({ name }) => name === chosen) ?? runs.sensors[0];
  const listed = runs.rows.length < runs.count ? `The latest ${runs.rows.length} of ` : "";
  const view = [
    el("h3", `${listed}${counted(runs.count, "run")}`),
    el("p.hint", "A run is a flight, a trip or a shift: the records between two long gaps in time."),
    runTable(asset, sensor, chooseEpisode),
  ];
  if (!sensor) return view;
  const buttons = runs.sensors.map((each) => {
    const latest = offsetsOf(each).at(-1);
    const figure = latest === null ? "no reading" : brief(latest);
    return sensorButton(each.name, figure, smallRunTrend(each), each === sensor, chooseSensor);
  });
  return [
    ...view,
    movedSentence(runs),
    el("h4", el("b", sensor.name), " by run: its mean, less what was expected"),
    runChart(runs, sensor),
    el(
      "p.hint",
      el("span.key.expected", "as in the first run, given the other sensors"),
      " ",
      el("span.key.usual", "usual scatter"),
      " ",
      el("span.key.blamed", "run with an alarm"),
    ),
    oneStop(el("div.trends.by-run", buttons)),
  ];
}
