// The evidence for a finding: measured points, and the curves to compare them with.
function drawEvidence(node, { x, measured, curves, x_label, y_label }) {
  const points = { x, y: measured, name: "measured", mode: "markers", marker: { color: colour("text"), size: x.length > 100 ? 3 : 5 }, yhoverformat: ".3r" };
  const lines = Object.entries(curves).map(([name, y], place) => line(x, y, name, place));
  const xaxis = { title: { text: plain(x_label), standoff: 4 }, hoverformat: ".4~r", exponentformat: "none" };
  draw(node, [...lines, points], { xaxis, yaxis: { rangemode: "normal", exponentformat: "none" }, unit: plain(y_label) });
}
