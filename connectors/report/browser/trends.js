// Each sensor over the asset's life, and the asset beside the rest of its fleet.

/** A small drawing, stretched to its box, from pairs of a class and a path. */
function drawing(kind, paths) {
  const make = (tag, attributes) => {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    Object.entries(attributes).forEach((pair) => element.setAttribute(...pair));
    return element;
  };
  const svg = make("svg", {
    class: kind,
    viewBox: "0 0 100 100",
    preserveAspectRatio: "none",
    "aria-hidden": true,
  });
  svg.append(...paths.map(([part, d]) => make("path", { class: part, d })));
  return svg;
}

function ends(values) {
  const known = values.filter(Number.isFinite);
  return [Math.min(...known), Math.max(...known)];
}

/** The range to draw, which holds every peak. */
function heightOf({ lows, highs, fleet = [] }) {
  const [low, high] = ends([...lows, ...highs, ...fleet]);
  const margin = (high - low) / 20 || Math.abs(high) / 100 || 1;
  return [low - margin, high + margin];
}

function smallTrend(sensor, odd) {
  const [low, high] = heightOf(sensor);
  const y = (value) => ((100 * (high - value)) / (high - low)).toFixed(1);
  const x = (i) => ((100 * i) / Math.max(sensor.means.length - 1, 1)).toFixed(1);
  const through = (values) => values.flatMap((value, i) => (value === null ? [] : [`${x(i)},${y(value)}`]));
  return drawing("trend", [
    ["spread", `M${[...through(sensor.highs), ...through(sensor.lows).reverse()].join(" ")}Z`],
    ...(odd ? [["expected", `M${through(sensor.fleet).join(" ")}`]] : []),
    ["mean", `M${through(sensor.means).join(" ")}`],
  ]);
}

function trendChart({ trends, inOrder, episodes, redLines }, sensor) {
  const points = (values) => values.map((value, i) => [trends.numbers[i], trends.seconds[i], value]);
  const axis = timeAxis(points(sensor.means), inOrder);
  const range = heightOf(sensor);
  const draw = (values, colour, what) =>
    line(axis, points(values), colour, (v) => `${what} ${reading(v, range)}`);
  const edge = (values) => ({ ...draw(values, "transparent", ""), hoverinfo: "skip", connectgaps: true });
  const data = [
    edge(sensor.lows),
    { ...edge(sensor.highs), fill: "tonexty", fillcolor: "rgba(43, 93, 138, 0.18)" },
    {
      ...draw(sensor.means, COLOURS.ink, "mean"),
      mode: sensor.means.includes(null) ? "lines+markers" : "lines",
      marker: { size: 3 },
    },
    ...(sensor.fleet ? [dashed(draw(sensor.fleet, COLOURS.expected, "the fleet"))] : []),
  ];
  const blaming = episodes.filter(
    ({ first, blames }) => first[0] !== null && blames[0]?.name === sensor.name,
  );
  const shapes = blaming.map(({ first, last }) => band(axis, first, last, COLOURS.alarm, 0.12));
  const key = [
    el("span.key.read", trends.width > 1 ? `mean of ${whole(trends.width)} records` : "read"),
    trends.width > 1 && el("span.key.spread", "lowest to highest"),
    sensor.fleet && el("span.key.expected", "the fleet in the same conditions"),
    shapes.length && el("span.key.episode", "episode"),
  ].flatMap((part) => (part ? [part, " "] : []));
  const yaxis = { range, nticks: 6, automargin: true };
  const layout = withRedLines({ xaxis: axis.layout, yaxis, shapes }, linesOf(redLines, sensor.name));
  return [chart("trend", data, layout), el("p.hint", key)];
}

function sensorButton(name, figure, picture, chosen, choose) {
  const button = el(chosen ? "button.chosen" : "button", el("b", name), " ", el("small", figure), picture);
  return Object.assign(keyed(button, name), { onclick: () => choose(name), ariaPressed: chosen });
}

function trendsView(asset, chosen, choose) {
  const { trends, comparison } = asset;
  if (!trends) return [];
  const sensor = trends.sensors.find(({ name }) => name === chosen) ?? trends.sensors[0];
  const buttons = trends.sensors.map((each) => {
    const odd = comparison?.sensors.some(({ name, odd }) => odd && name === each.name);
    const figure = range(ends([...each.lows, ...each.highs]));
    return sensorButton(each.name, figure, smallTrend(each, odd), each === sensor, choose);
  });
  const missing = trends.sensorCount - trends.sensors.length;
  return [
    el("h3", "Trends over its life"),
    el("h4", el("b", sensor.name)),
    trendChart(asset, sensor),
    oneStop(el("div.trends", buttons)),
    missing && el("p.hint", `${counted(missing, "sensor")} left out, to keep the page small.`),
  ];
}

function strip({ offset, spread, fleet, odd }) {
  const reach = Math.max(7 * spread, Math.abs(offset));
  const dot = (value) => `M${(50 + 48 * Math.max(-1, Math.min(1, value / reach))).toFixed(1)},50h0.01`;
  return drawing("strip", [
    ["zero", "M50,0V100"],
    ...fleet.map((value) => ["peer", dot(value)]),
    [odd ? "own odd" : "own", dot(offset)],
  ]);
}

function comparisonView({ comparison }) {
  if (!comparison) return [];
  const { peers, sensors } = comparison;
  const odd = sensors.filter((sensor) => sensor.odd);
  const says = ({ name, offset }) =>
    `${name} reads ${reading(Number(Math.abs(offset).toPrecision(2)))} ${offset > 0 ? "above" : "below"}`;
  const rows = sensors.map((sensor) =>
    row(
      el(sensor.odd ? "b" : "span", sensor.name),
      signed(sensor.offset),
      `±${reading(sensor.spread)}`,
      strip(sensor),
    ),
  );
  return [
    odd.length
      ? el("p.sentence", `${odd.map(says).join(", and ")} the rest of the fleet`)
      : el("h3", "No sensor stands out from the fleet"),
    el(
      "p.hint",
      `Over its life, beside what ${counted(peers, "other asset")} read when their other sensors read the same.`,
      odd.length && " An asset's own history cannot show what has always been so.",
    ),
    table("offsets", ["Sensor", "This asset", "The others", "Each dot is an asset"], rows),
  ];
}
