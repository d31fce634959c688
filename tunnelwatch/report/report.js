const charts = JSON.parse(document.getElementById("charts").textContent);

function drawAll() {
  for (const node of document.querySelectorAll(".chart")) {
    const { chart, place, quantity } = node.dataset;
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
    const { results, history, classes } = charts.segments[place];
    const result = results.find((each) => each.quantity === quantity);
    if (chart === "history") drawHistory(node, history, comparedLines(history, result), charts.timezone);
    if (chart === "fraction") drawHistory(node, history, fractionLines(history, results), charts.timezone);
    if (chart === "profile") drawProfile(node, curveOf(history.profiles, result), result);
    if (chart === "regression") drawRegression(node, history, result, classes.filter((each) => each.quantity === quantity));
  }
}

drawAll();
addEventListener("resize", drawAll);
