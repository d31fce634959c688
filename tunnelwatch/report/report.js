const charts = JSON.parse(document.getElementById("charts").textContent);

// Points with their intervals, and no line through them: the bands between may have no factor.
function drawSpeeds(node, { points }) {
  const measured = points.filter((each) => each.value != null);
  const part = (name) => measured.map((each) => each[name]);
  const error_y = { array: measured.map((each) => each.high - each.value), arrayminus: measured.map((each) => each.value - each.low), color: colour("accent"), thickness: 1.2, width: 3 };
  const traces = [{ x: part("speed_kmh"), y: part("value"), error_y, name: "measured", mode: "markers", marker: { color: colour("accent"), size: 7 }, yhoverformat: ".3r" }];
  if (points.some((each) => each.official != null)) {
    traces.unshift(line(points.map((each) => each.speed_kmh), points.map((each) => each.official), "COPERT", 1));
  }
  const frame = { showline: true, linecolor: colour("quiet"), ticks: "outside", showgrid: false, zeroline: false };
  const range = [0, 10 * Math.ceil(points.at(-1).speed_kmh / 10 + 0.2)];
  draw(node, traces, { xaxis: { ...frame, range, hoverformat: ".1f", title: { text: "Traffic speed, km/h", standoff: 4 } }, yaxis: { ...frame, exponentformat: "none" }, unit: points[0].unit });
}

function drawAll() {
  for (const node of document.querySelectorAll(".chart")) {
    const { chart, place, quantity, classPlace } = node.dataset;
    if (node.closest("details:not([open])")) continue;
    if (chart === "evidence") {
      drawEvidence(node, charts.evidence[place]);
      continue;
    }
    if (chart === "levels") {
      drawLevels(node, charts.levels[place], charts.timezone);
      continue;
    }
    if (["species", "samples", "triangle"].includes(chart)) {
      const { headline, triangle } = charts.organics[place];
      if (chart === "species") drawSpecies(node, headline.species);
      if (chart === "samples") drawSamples(node, headline.series, charts.timezone);
      if (chart === "triangle") drawTriangle(node, triangle);
      continue;
    }
    const { results, history, classes, speeds } = charts.segments[place];
    const result = results.find((each) => each.quantity === quantity);
    if (chart === "history") drawHistory(node, history, comparedLines(history, result), charts.timezone);
    if (chart === "fraction") drawHistory(node, history, fractionLines(history, results), charts.timezone);
    if (chart === "speeds") drawSpeeds(node, speeds[classPlace].curves.find((each) => each.quantity === quantity));
    if (chart === "profile") drawProfile(node, curveOf(history.profiles, result), result);
    if (chart === "regression") drawRegression(node, history, result, classes.filter((each) => each.quantity === quantity));
  }
}

drawAll();
addEventListener("resize", drawAll);
addEventListener("toggle", drawAll, true); // a folded chart has no size until it is opened
