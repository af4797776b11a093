// What the asset's model has learned as normal.

function conesPanel({ cones, coneCount }) {
  const chip = ([name, side], ...more) => el(`span.chip.${side}`, `${name} ${side}`, more);
  const joint = cones.filter(({ size }) => size > 1);
  const rows = joint.map(({ sensors, size, mass }) => {
    const bar = el("span.bar");
    bar.style.width = `${(4 * mass) / joint[0].mass}em`;
    const more = size > sensors.length && `and ${size - sensors.length} more`;
    return row([...sensors.map((sensor) => chip(sensor)), more], [bar, mass.toFixed(2)]);
  });
  const lone = cones
    .filter(({ size }) => size === 1)
    .map(({ sensors, mass }) => chip(sensors[0], el("small", mass.toFixed(2))));
  return el(
    "section",
    el("h4", "Extreme together in normal running"),
    el(
      "p.hint",
      "Each set is a cone, and its mass says how often it occurs. A mass of 1 is k records of the window.",
    ),
    rows.length ? table("cones", ["Cone", "Mass"], rows) : el("p", "No sensors are often extreme together."),
    lone.length && [el("h4", "Extreme alone"), el("p.other", lone)],
    coneCount > cones.length &&
      el("p.hint", `${counted(coneCount - cones.length, "lighter cone")} not shown.`),
  );
}

function dimensionsPanel({ dimensions }) {
  const [x, y] = [0, 1].map((part) => dimensions.map((pair) => pair[part]));
  const bars = {
    type: "bar",
    x,
    y,
    width: 0.7,
    marker: { color: COLOURS.line },
    hovertemplate: "%{x} at once: mass %{y:.2f}<extra></extra>",
  };
  const widest = Math.max(3, ...x);
  const xaxis = {
    title: { text: "sensors extreme at once", standoff: 4 },
    range: [0.4, widest + 0.6],
    dtick: Math.ceil(widest / 12),
    fixedrange: true,
  };
  const layout = { xaxis, yaxis: { title: { text: "mass" } } };
  return el("section", el("h4", "Mass by cone dimension"), chart("dimensions", [bars], layout));
}

function stabilityPanel({ stability, k, epsilon }) {
  const chosen = `k = ${k}, epsilon = ${Number(epsilon.toPrecision(3))}`;
  const title = el("h4", "Stability map");
  if (!stability?.map.flat().some((cell) => cell !== null)) {
    return el(
      "section",
      title,
      el("p.hint", `The window is too short to compare settings. In use: ${chosen}.`),
    );
  }
  // Both grids double at each step. Epsilons that are left out at every k would only be blank.
  const from = stability.epsilons.findIndex((_, j) => stability.map.some((cells) => cells[j] !== null));
  const axis = (text, values, used) => {
    const ticks = [...new Set([...values, used])];
    const ticktext = ticks.map((value) => String(Number(value.toPrecision(value < 1 ? 2 : 9))));
    const ends = [Math.log2(Math.min(...ticks)) - 0.5, Math.log2(Math.max(...ticks)) + 0.5];
    const look = { title: { text, standoff: 4 }, type: "linear", showgrid: false, fixedrange: true };
    return { ...look, tickvals: ticks.map(Math.log2), ticktext, range: ends };
  };
  const epsilons = stability.epsilons.slice(from);
  const map = {
    type: "heatmap",
    x: epsilons.map(Math.log2),
    y: stability.ks.map(Math.log2),
    z: stability.map.map((cells) => cells.slice(from)),
    zmin: 0,
    zmax: 1,
    xgap: 2,
    ygap: 2,
    colorscale: [
      [0, COLOURS.line],
      [1, "#e6edf4"],
    ],
    colorbar: { thickness: 8, outlinewidth: 0, tickvals: [0, 1], ticktext: ["stable", "unstable"] },
    hoverongaps: false,
    hovertemplate: "instability %{z}<extra></extra>",
  };
  const marker = { symbol: "star", size: 15, color: "#ffc83d", line: { color: COLOURS.ink, width: 1 } };
  const star = {
    x: [Math.log2(epsilon)],
    y: [Math.log2(k)],
    mode: "markers",
    marker,
    text: [chosen],
    hoverinfo: "text",
  };
  const layout = { xaxis: axis("epsilon", epsilons, epsilon), yaxis: axis("k", stability.ks, k) };
  const hint = `The star is the setting chosen: ${chosen}. Darker cells keep more of their cones when k and epsilon are halved.`;
  return el("section", title, chart("stability", [map, star], layout), el("p.hint", hint));
}

function usualPanel({ usual, sensorCount }) {
  const rows = usual.map(([name, ...ends]) => row(name, range(ends)));
  const which = sensorCount > usual.length ? `the first ${usual.length} of ` : "";
  const title = el("summary", `Usual ranges of ${which}${counted(sensorCount, "sensor")}`);
  return el("details", keyed(title, "usual"), table("usual", ["Sensor", "99% of readings"], rows));
}

function profileCard({ profiles, group, modelCount, unlearned }) {
  if (!profiles.length)
    return el(
      "p.card.hint",
      unlearned ?? "No saved model of this asset was found, so there is no learned profile.",
    );
  const panels = (profile) =>
    el(
      "div.profile",
      el("div", conesPanel(profile), usualPanel(profile)),
      el("div", dimensionsPanel(profile), stabilityPanel(profile)),
    );
  const content = (profile) => [
    el(
      "p.hint",
      `From a window of ${counted(profile.window, "record")}, as the model was last saved or the records ended.`,
      group && ` The model is shared by the group ${group}.`,
      profile.setPoints > 1 &&
        ` The asset hops between ${profile.setPoints} set points, and extremes are measured from each.`,
      !profile.ready &&
        " It is still warming up, so it is too early to say which sensors are extreme together.",
    ),
    profile.ready ? panels(profile) : usualPanel(profile),
  ];
  const body = el("div", content(profiles[0]));
  const options = profiles.map(({ regime }) => el("option", regime || "no regime"));
  const regimes = keyed(el("select", options), "regime");
  regimes.onchange = () => fill(body, content(profiles[regimes.selectedIndex]));
  const partial = modelCount > profiles.length && ` ${profiles.length} of ${modelCount} are shown.`;
  const choice = profiles[0].regime !== null && el("label", "Regime ", regimes, partial);
  return el("section.card", el("h3", "What is normal for this asset"), choice, body);
}
