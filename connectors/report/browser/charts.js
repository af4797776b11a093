// The charts over time: an asset's score, and an episode's score and sensors.

const COLOURS = {
  ink: "#1c2733",
  line: "#2b5d8a",
  companion: "#3d9be0",
  expected: "#d9780f",
  muted: "#66727f",
  grid: "#e8ecf0",
  alarm: "#c4302b",
  changed: "#6b3fb0",
  usual: "#d9ecdf",
};
const TOUCH = matchMedia("(pointer: coarse)").matches;

/** Charts are drawn once their boxes are in the page and have a width. */
const undrawn = [];

function chart(kind, data, layout, whenDrawn = () => {}) {
  const box = el(`div.chart.${kind}`);
  const axis = { gridcolor: COLOURS.grid, zeroline: false, exponentformat: "SI", minexponent: 4 };
  const full = {
    margin: { l: 58, r: 10, t: 8, b: 38 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: COLOURS.muted },
    showlegend: false,
    hovermode: "closest",
    // On a phone, a drag must scroll the page.
    dragmode: TOUCH ? false : "zoom",
    ...layout,
    xaxis: { ...axis, ...layout.xaxis },
    yaxis: { ...axis, fixedrange: true, ...layout.yaxis },
  };
  const config = { displayModeBar: false, responsive: true, showTips: false, doubleClick: "reset" };
  undrawn.push(async () => {
    await Plotly.newPlot(box, data, full, config);
    box.home = String(box.layout.xaxis.range);
    whenDrawn(box);
  });
  return box;
}

async function fill(parent, ...children) {
  const refocus = keepFocus(parent);
  parent.querySelectorAll(".chart").forEach((box) => Plotly.purge(box));
  parent.replaceChildren(...children.flat(2).filter(Boolean));
  refocus();
  await Promise.all(undrawn.splice(0).map((draw) => draw()));
}

/** A packed series as points: [number, seconds, value]. */
function pointsOf({ numbers, times, values }) {
  let [number, milliseconds] = [0, 0];
  return values.map((value, i) => [
    (number += numbers[i]),
    times[i] === null ? null : (milliseconds += times[i]) / 1000,
    { inf: Infinity, "-inf": -Infinity }[value] ?? value,
  ]);
}

/** Time, unless it is missing, runs backwards or is mostly gaps, as between flights. Then record numbers. */
function timeAxis(points, inOrder) {
  const [first, last] = [points[0], points.at(-1)];
  const paces = points.slice(1).map((p, i) => (p[1] - points[i][1]) / (p[0] - points[i][0]));
  const pace = paces.sort((a, b) => a - b)[paces.length >> 1];
  const timed = inOrder && pace > 0 && pace * (last[0] - first[0]) > (last[1] - first[1]) / 2;
  const dated = timed && isDate(first[1]) && isDate(last[1]);
  const place = (point) => point[timed ? 1 : 0];
  const shown = (x) => (dated ? dateText(x) : x);
  const margin = (place(last) - place(first)) / 100 || 1;
  const layout = {
    range: [place(first) - margin, place(last) + margin].map(shown),
    type: dated ? "date" : "linear",
  };
  if (!dated)
    Object.assign(layout, {
      title: { text: timed ? "time" : "record", standoff: 4 },
      exponentformat: "none",
    });
  if (!timed && isDate(first[1]) && isDate(last[1])) {
    const ticks = [0.1, 0.5, 0.9].map((share) => points[Math.floor(share * points.length)]);
    layout.tickvals = ticks.map(place);
    layout.ticktext = ticks.map((point) => when(point).slice(0, 16).split(" ").reverse().join("<br>"));
    Object.assign(layout, {
      tickangle: 0,
      automargin: true,
      title: { text: "records in order, gaps closed up", standoff: 4 },
    });
  }
  return { x: (point, nudge = 0) => shown(place(point) + nudge * margin), layout };
}

function band(axis, first, last, colour, opacity) {
  const across = { x0: axis.x(first, -0.15), x1: axis.x(last, 0.15), yref: "paper", y0: 0, y1: 1 };
  return { type: "rect", ...across, fillcolor: colour, opacity, line: { width: 0 }, layer: "below" };
}

function line(axis, points, colour, describe) {
  return {
    x: points.map((point) => axis.x(point)),
    y: points.map(([, , value]) => (Number.isFinite(value) ? value : null)),
    text: points.map((point) => `${describe(point[2])}<br>${when(point)}`),
    hoverinfo: "text",
    mode: "lines",
    line: { color: colour, width: 1.3, simplify: false },
  };
}

function dashed(trace) {
  return { ...trace, connectgaps: true, line: { ...trace.line, width: 1.6, dash: "5px,2px" } };
}

function dots(trace, symbol = "circle") {
  return { ...trace, mode: "markers", marker: { color: COLOURS.alarm, size: 8, symbol }, cliponaxis: false };
}

/** A sensor's red lines. An alarm names the one that was crossed, even if the page was not told of it. */
function linesOf(redLines, sensor, blame) {
  const [, ...given] = redLines.find(([name]) => name === sensor) ?? [];
  return [...new Set([...given, blame?.line])].filter(Number.isFinite);
}

/** Draws the red lines, and widens the axis for those that are near. One far off would flatten the readings. */
function withRedLines(layout, lines) {
  const [low, high] = layout.yaxis.range;
  const span = high - low;
  const near = lines.filter((y) => y > low - span && y < high + span);
  const range = ends([low, high, ...near.flatMap((y) => [y - span / 20, y + span / 20])]);
  const across = { type: "line", name: "red line", xref: "paper", x0: 0, x1: 1 };
  const shapes = near.map((y) => ({ ...across, y0: y, y1: y, line: { color: COLOURS.alarm, width: 1.5 } }));
  const annotations = near.map((y) => ({
    ...{ text: `red line ${y}`, showarrow: false, font: { color: COLOURS.alarm } },
    ...{ xref: "paper", x: 0, xanchor: "left", y, yanchor: y > (range[0] + range[1]) / 2 ? "top" : "bottom" },
  }));
  return { ...layout, yaxis: { ...layout.yaxis, range }, shapes: [...layout.shapes, ...shapes], annotations };
}

function scoreChart(kind, axis, points, episodes, layout, whenDrawn) {
  const describe = (score) => `score ${score?.toFixed(1)}`;
  const top = 1.1 * Math.max(1.3 * threshold(), ...points.map((point) => point[2]));
  const level = { type: "line", xref: "paper", x0: 0, x1: 1, y0: threshold(), y1: threshold() };
  const shapes = [
    { ...level, line: { color: COLOURS.alarm, width: 1, dash: "dash" } },
    ...episodes.map(({ first, last }) => band(axis, first, last, COLOURS.alarm, 0.12)),
    ...(layout.shapes ?? []),
  ];
  const peaks = dots(
    line(
      axis,
      episodes.map(({ peak }) => peak),
      COLOURS.alarm,
      describe,
    ),
  );
  const full = { xaxis: axis.layout, yaxis: { range: [0, top], nticks: 6 }, ...layout, shapes };
  return chart(kind, [line(axis, points, COLOURS.line, describe), peaks], full, whenDrawn);
}

function assetChart(asset, choose) {
  const points = pointsOf(asset.scores);
  const axis = timeAxis(points, asset.inOrder);
  const episodes = asset.episodes.filter(({ first }) => first[0] !== null);
  const warm = points.findLast(([number]) => number <= asset.warmUntil);
  const label = (text, colour) => ({ text, showarrow: false, xanchor: "left", font: { color: colour } });
  const annotations = [
    { ...label("threshold", COLOURS.alarm), xref: "paper", x: 0, y: threshold(), yanchor: "bottom" },
    ...(warm ? [{ ...label("warm-up", COLOURS.muted), xref: "paper", x: 0.01, yref: "paper", y: 1 }] : []),
  ];
  const shapes = warm ? [band(axis, points[0], warm, COLOURS.muted, 0.12)] : [];
  // The score falls once a change is learned, which must not look like a recovery.
  const [change] = episodes.filter(({ asking }) => asking).sort((a, b) => a.last[0] - b.last[0]);
  if (change) {
    shapes.push(band(axis, change.last, points.at(-1), COLOURS.changed, 0.1));
    const corner = { xref: "paper", x: 0.99, yref: "paper", y: 1, xanchor: "right" };
    annotations.push({ ...label("still changed", COLOURS.changed), ...corner });
  }
  return scoreChart("score", axis, points, episodes, { annotations, shapes }, (box) =>
    box.on("plotly_click", ({ points: [{ curveNumber, pointIndex }] }) => {
      const number = (curveNumber ? episodes[pointIndex].peak : points[pointIndex])[0];
      const away = ({ first, last }) => Math.max(first[0] - number, number - last[0]);
      if (episodes.length) choose(episodes.reduce((a, b) => (away(b) < away(a) ? b : a)));
    }),
  );
}

/** Whether a trace can share the blamed sensor's axis, as two cylinders' temperatures can. */
function onSameScale({ values }, { usual: [low, high] }) {
  const width = high - low;
  return (
    low !== null &&
    values.every((value) => value === null || (value > low - width / 2 && value < high + width / 2))
  );
}

function sensorChart(axis, trace, overlay, episode, blame, layout, whenDrawn) {
  const points = pointsOf(trace);
  const known = blame && blame.usual[0] !== null;
  const describe = (value) => reading(value, blame?.usual);
  const data = [line(axis, points, blame ? COLOURS.ink : COLOURS.companion, describe)];
  // A sensor that reports now and then has no two neighbouring points to draw a line between.
  if (episode.oneSetPoint || points.some((point) => point[2] === null))
    Object.assign(data[0], { mode: "lines+markers", marker: { size: 3 } });
  const shapes = [band(axis, episode.first, episode.last, COLOURS.alarm, 0.09)];
  if (known) {
    const usual = {
      type: "rect",
      xref: "paper",
      x0: 0,
      x1: 1,
      y0: blame.usual[0],
      y1: blame.usual[1],
      layer: "below",
    };
    shapes.push({ ...usual, fillcolor: COLOURS.usual, line: { width: 1, color: "#a9d1b7" } });
  }
  // The usual range covers the episode's band, whose edges must still show.
  shapes.push({
    ...shapes[0],
    fillcolor: "transparent",
    opacity: 0.5,
    line: { width: 1, color: COLOURS.alarm },
  });
  if (blame && blame.value !== null) {
    // An update, or a sensor that joined, may be of any record of the episode.
    const away = (point) => Math.abs(point[2] - blame.value);
    const within = points.filter((point) => point[0] >= episode.first[0] && point[2] !== null);
    const nearest = within.reduce((a, b) => (away(b) < away(a) ? b : a), within[0] ?? episode.first);
    const [number, seconds] = episode.peakExplained && blame === episode.blames[0] ? episode.peak : nearest;
    data.push(dots(line(axis, [[number, seconds, blame.value]], COLOURS.alarm, describe)));
  }
  if (trace.expected) {
    const should = (value) => `expected ${describe(value)}`;
    data.push(dashed(line(axis, pointsOf(trace.expected), COLOURS.expected, should)));
  }
  if (overlay) data.push(line(axis, pointsOf(overlay), COLOURS.companion, describe));
  // A wide usual range would flatten what there is to see, where that is not the level itself.
  const level = known && blame.reason === "extreme";
  const heights = [...data.flatMap(({ y }) => y), ...(level ? blame.usual : [])].filter(Number.isFinite);
  const [low, high] = heights.length ? [Math.min(...heights), Math.max(...heights)] : [0, 0];
  const margin = (high - low) / 10 || Math.abs(high) / 100 || 1;
  for (const [value, edge, symbol] of [
    [Infinity, high + margin, "triangle-up"],
    [-Infinity, low - margin, "triangle-down"],
  ]) {
    const infinite = points
      .filter((point) => point[2] === value)
      .map(([number, seconds]) => [number, seconds, edge]);
    if (infinite.length)
      data.push(
        dots(
          line(axis, infinite, COLOURS.alarm, () => "infinite"),
          symbol,
        ),
      );
  }
  const yaxis = { range: [low - margin, high + margin], nticks: 5, automargin: true };
  return chart("sensor", data, withRedLines({ ...layout, yaxis, shapes }, trace.lines), whenDrawn);
}

/** Makes the charts that it is given to zoom together. */
function zoomTogether() {
  const boxes = [];
  return (box) => {
    boxes.push(box);
    box.on("plotly_relayout", () => {
      const { range } = box.layout.xaxis;
      const behind = boxes.filter((other) => String(other.layout.xaxis.range) !== String(range));
      behind.forEach((other) => Plotly.update(other, {}, { "xaxis.range": [...range] }));
    });
  };
}
