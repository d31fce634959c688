import { display, localTime, scaled } from "./format.js";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

function draw(node, traces, { xaxis = {}, yaxis = {}, ...rest } = {}) {
  const { fontSize, fontFamily } = getComputedStyle(document.documentElement);
  const axis = { gridcolor: colour("line"), zerolinecolor: colour("line"), automargin: true, fixedrange: true };
  Plotly.react(node, traces, {
    width: node.clientWidth,
    height: node.clientHeight,
    margin: { l: 10, r: 10, t: 6, b: 10 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { color: colour("quiet"), family: fontFamily, size: 0.8 * parseFloat(fontSize) },
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("panel"), font: { color: colour("text") } },
    showlegend: traces.filter((trace) => trace.showlegend !== false).length > 1,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, rangemode: "tozero", ...yaxis },
    ...rest,
  }, { displayModeBar: false });
}

// One closed shape for each run of points with an interval, so that the band never spans a gap.
function band(x, low, high) {
  const outline = { x: [], y: [] };
  let run = [];
  for (let place = 0; place <= x.length; place++) {
    if (low[place] != null) run.push(place);
    else if (run.length) {
      const back = run.toReversed();
      outline.x = outline.x.concat([...run, ...back].map((each) => x[each]), [null]);
      outline.y = outline.y.concat(run.map((each) => high[each]), back.map((each) => low[each]), [null]);
      run = [];
    }
  }
  return { ...outline, mode: "lines", line: { width: 0 }, fill: "toself", fillcolor: colour("band"), hoverinfo: "skip", showlegend: false };
}

// `lines` are { trace, result, name }; the first is the headline, and gets the band.
export function drawHistory(node, history, lines, timezone) {
  const x = history.time_ms.map((time) => localTime(time, timezone));
  const traces = lines.flatMap(({ trace, result, name }, place) => {
    const [y, low, high] = [trace.value, trace.low, trace.high].map((values) =>
      values.map((value) => scaled(value, display(result).scale)));
    const alone = y.map((_, each) => (y[each - 1] == null && y[each + 1] == null ? 7 : 0));
    const line = place ? { color: colour("second"), width: 1.5, dash: "dot" } : { color: colour("accent"), width: 2.5 };
    const drawn = { x, y, name, line, mode: "lines+markers", marker: { size: alone, opacity: 1 }, yhoverformat: ".3r" };
    return place ? [drawn] : [band(x, low, high), drawn];
  });
  draw(node, traces, { xaxis: { type: "date", range: [x[0], x.at(-1)] } });
}

export function drawProfile(node, shares) {
  const bars = { type: "bar", y: shares.map((share) => scaled(share, 100)), marker: { color: colour("accent") } };
  draw(node, [{ ...bars, name: "HDDVs, %", yhoverformat: ".2f" }], { xaxis: { dtick: 3, ticksuffix: ":00", range: [-0.6, 23.6] } });
}
