import { localTime, scaled } from "./format.js";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;"); // Plotly reads labels as markup
const inUnit = (curve, result) => ["value", "low", "high"].map((part) => curve[part].map((value) => scaled(value, result.display.scale)));
const MOST_POINTS = 2500;
const STYLES = [["accent", "solid", 2.5], ["second", "dot", 1.5], ["good", "dash", 1.5], ["quiet", "dashdot", 1.5]];

export const curveOf = (curves, { quantity, method }) => curves.find((each) => each.quantity === quantity && each.method === method);

function draw(node, traces, { xaxis = {}, yaxis = {}, unit, ...rest } = {}) {
  const { fontSize, fontFamily } = getComputedStyle(document.documentElement);
  const axis = { gridcolor: colour("line"), zerolinecolor: colour("line"), automargin: true, fixedrange: true, ticklabelstandoff: 4 };
  if (!traces.some((trace) => trace.name !== "alert" && (trace.y ?? trace.a).some((value) => value != null))) {
    [traces, xaxis, yaxis] = [[], { visible: false }, { visible: false }];
    rest = { annotations: [{ text: "No hourly values in this period", showarrow: false, xref: "paper", yref: "paper" }] };
  }
  Plotly.react(node, traces, {
    width: node.clientWidth,
    height: node.clientHeight,
    margin: { l: 10, r: 10, t: 6, b: 10 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { color: colour("quiet"), family: fontFamily, size: 0.78 * parseFloat(fontSize) },
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("panel"), font: { color: colour("text") } },
    showlegend: traces.filter((trace) => trace.showlegend !== false).length > 1,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, rangemode: "tozero", title: { text: unit, standoff: 12 }, ...yaxis },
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
      const back = [...run].reverse();
      for (const [places, edge] of [[run, high], [back, low]]) {
        for (const each of places) outline.x.push(x[each]), outline.y.push(edge[each]);
      }
      outline.x.push(null), outline.y.push(null);
      run = [];
    }
  }
  return { ...outline, mode: "lines", line: { width: 0 }, fill: "toself", fillcolor: colour("band"), hoverinfo: "skip", showlegend: false };
}

// A point between two gaps has no line to show it, so it gets a marker.
function line(x, y, name, place = 0) {
  const [tone, dash, width] = STYLES[place % STYLES.length];
  const size = y.map((_, each) => (y[each - 1] == null && y[each + 1] == null ? 6 : 0));
  return { x, y, name: plain(name), mode: "lines+markers", line: { color: colour(tone), dash, width }, marker: { size, opacity: 1, line: { width: 0 } }, yhoverformat: ".3r" };
}

// The headline, and beside it the published method.
export function comparedLines(history, result) {
  const methods = result ? [...new Set([result.method, "pierson"])] : [];
  return methods.map((method) => ({ trace: curveOf(history.traces, { ...result, method }), result, name: method })).filter((each) => each.trace);
}

export function fractionLines(history, results) {
  return results.filter((result) => result.kind === "fraction")
    .map((result) => ({ trace: curveOf(history.traces, result), result, name: result.quantity === "f_no2" ? "primary" : "apparent" }))
    .filter((each) => each.trace);
}

// Of a long period, the places of each day's lowest and highest hour: a chart has no room for more, and no peak is lost.
function extremes(y) {
  const places = y.map((_, place) => place);
  if (y.length <= MOST_POINTS) return places;
  return places.filter((place) => place % 24 === 0).flatMap((first) => {
    const valued = places.slice(first, first + 24).filter((place) => y[place] != null).sort((one, other) => y[one] - y[other]);
    return valued.length ? [Math.min(valued[0], valued.at(-1)), Math.max(valued[0], valued.at(-1))] : [first];
  });
}

export function drawHistory(node, history, lines, timezone, alerts = []) {
  const x = history.time_ms.map((time) => localTime(time, timezone));
  const traces = lines.flatMap(({ trace, result, name }, place) => {
    const shown = extremes(trace.value);
    const [at, y, low, high] = [x, ...inUnit(trace, result)].map((values) => shown.map((each) => values[each]));
    return place ? [line(at, y, name, place)] : [band(at, low, high), line(at, y, name)];
  });
  const doubted = lines.length ? extremes(lines[0].trace.value).filter((hour) => lines[0].trace.doubt[hour]) : [];
  if (doubted.length) {
    const [{ trace, result }] = lines;
    traces.push({
      x: doubted.map((hour) => x[hour]), y: doubted.map((hour) => scaled(trace.value[hour], result.display.scale)), name: "in doubt",
      text: doubted.map((hour) => plain(trace.doubt[hour])), mode: "markers", hovertemplate: "%{text}<extra></extra>",
      marker: { symbol: "x-thin", size: 7, line: { color: colour("second"), width: 1.5 } },
    });
  }
  const marked = alerts.filter((alert) => alert.time_ms >= history.time_ms[0] && alert.time_ms < history.time_ms.at(-1) + 3600000 && alert.state !== "withdrawn");
  if (marked.length && lines.length) {
    const [y] = inUnit(lines[0].trace, lines[0].result);
    const hours = marked.map((alert) => Math.floor((alert.time_ms - history.time_ms[0]) / 3600000));
    traces.push({
      x: hours.map((hour) => x[hour]), y: hours.map((hour) => y[hour] ?? 0), name: "alert", text: marked.map((alert) => plain(alert.title)),
      mode: "markers", hovertemplate: "%{text}<extra></extra>", cliponaxis: false,
      marker: { symbol: "triangle-up", size: 16, color: colour("bad"), line: { color: colour("panel"), width: 1.5 } },
    });
  }
  const xaxis = { type: "date", range: [x[0], x.at(-1)], tickformatstops: [{ dtickrange: [null, 43200001], value: "%H:%M\n%-d %b" }, { dtickrange: [43200001, null], value: "%-d %b" }] };
  draw(node, traces, { xaxis, unit: lines.length ? lines[0].result.display.unit : "" });
}

export function drawLevels(node, { time_ms, stations }, timezone) {
  const x = time_ms.map((time) => localTime(time, timezone));
  const thin = (trace) => ({ ...trace, line: { ...trace.line, width: 1.2 } });
  draw(node, Object.entries(stations).map(([name, y], place) => thin(line(x, y, name, place))), { xaxis: { type: "date" }, yaxis: { rangemode: "normal" } });
}

// `shares` are the HDDVs' by hour of the day.
export function drawProfile(node, curve, result, shares = []) {
  const x = Array.from({ length: 24 }, (_, hour) => hour);
  const [y, low, high] = curve ? inUnit(curve, result) : [[], [], []];
  const floored = low.map((each, hour) => (each != null && y[hour] > 0 ? Math.max(each, 0) : each)); // keeps the two zeros level
  const traces = [band(x, floored, high), line(x, y, "factor")];
  const layout = { xaxis: { dtick: 6, ticksuffix: ":00", range: [0, 23] }, unit: result && result.display.unit };
  if (shares.some(Boolean)) {
    traces.push({ ...line(x, shares.map((share) => scaled(share, 100)), "HDDV share", 1), yaxis: "y2" });
    layout.yaxis2 = { overlaying: "y", side: "right", rangemode: "tozero", showgrid: false, zeroline: false, ticksuffix: " %", tickmode: "auto", automargin: true, fixedrange: true };
  }
  draw(node, traces, layout);
}

export function drawRegression(node, history, result, [hddv, others]) {
  const trace = result && curveOf(history.traces, result);
  const step = 1 + 6 * Math.floor(history.hddv_share.length / MOST_POINTS); // coprime with 24, so all hours of the day show
  const thinned = (values) => values.filter((_, place) => place % step === 0);
  const x = thinned(history.hddv_share).map((share) => scaled(share, 100));
  const marker = { color: colour("quiet"), size: 5, opacity: 0.7 };
  const traces = trace ? [{ x, y: thinned(inUnit(trace, result)[0]), mode: "markers", marker, name: "hour", showlegend: false, yhoverformat: ".3r", xhoverformat: ".2f" }] : [];
  if (hddv?.value != null) {
    const widest = history.hddv_share.reduce((most, share) => Math.max(most, share), 0);
    const shares = Array.from({ length: 21 }, (_, step) => (widest * step) / 20);
    const value = shares.map((p) => p * hddv.value + (1 - p) * others.value);
    const margin = shares.map((p) => {
      const [one, other] = [p * (hddv.high - hddv.value), (1 - p) * (others.high - others.value)];
      return Math.sqrt(one ** 2 + other ** 2 + 2 * (hddv.correlation ?? 0) * one * other);
    });
    const [y, low, high] = inUnit({ value, low: value.map((each, at) => each - margin[at]), high: value.map((each, at) => each + margin[at]) }, result);
    const along = shares.map((p) => 100 * p);
    traces.push(band(along, low, high), { ...line(along, y, "fit"), hoverinfo: "skip" });
  }
  draw(node, traces, { hovermode: "closest", xaxis: { rangemode: "tozero", title: { text: "HDDV share, %", standoff: 4 } }, unit: result && result.display.unit });
}

const errorBars = (value, high) => ({ array: value.map((each, place) => (high[place] ?? each) - each), color: colour("quiet"), thickness: 1, width: 0 });

export function drawSamples(node, { start_ms, end_ms, value, high, unit }, timezone) {
  const x = start_ms.map((start, place) => localTime((start + end_ms[place]) / 2, timezone));
  const trace = { x, y: value, mode: "markers", name: "sample", marker: { color: colour("accent"), size: 7 }, error_y: errorBars(value, high), yhoverformat: ".3r" };
  draw(node, [trace], { xaxis: { type: "date" }, unit });
}

export function drawSpecies(node, species) {
  const [x, high] = ["value", "high"].map((part) => species.map((each) => each[part]));
  const trace = { x, y: species.map((each) => plain(each.label)), type: "bar", orientation: "h", name: "", marker: { color: colour("accent") }, error_x: errorBars(x, high), xhoverformat: ".3r" };
  draw(node, [trace], { hovermode: "closest", xaxis: { title: { text: species[0]?.unit, standoff: 4 } }, yaxis: { type: "category", autorange: "reversed", dtick: 1, showgrid: false } });
}

export function drawTriangle(node, { benzene, toluene, ethylbenzene }) {
  const axis = (text) => ({ title: { text }, gridcolor: colour("line"), linecolor: colour("quiet"), dtick: 0.5 });
  const trace = { type: "scatterternary", mode: "markers", name: "sample", a: benzene, b: toluene, c: ethylbenzene, marker: { color: colour("accent"), size: 5, opacity: 0.7 } };
  draw(node, [trace], { hovermode: "closest", margin: { l: 30, r: 30, t: 36, b: 40 }, ternary: { bgcolor: "rgba(0,0,0,0)", aaxis: axis("B"), baxis: axis("T"), caxis: axis("E") } });
}
