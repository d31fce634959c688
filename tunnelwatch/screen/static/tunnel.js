// The tube from the side: its stations, the chosen segment, the way the air moves, and what each station reads.

import { element, fill, table } from "./dom.js";
import { number } from "./format.js";
import { quiet } from "./results.js";

const [WIDTH, LEFT, RIGHT, ROOF, ROAD] = [440, 48, 392, 34, 72];
const STILL_MS = 0.1;

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export function airInWords({ velocity_ms: speed }) {
  if (speed == null) return "no air speed";
  const way = Math.abs(speed) < STILL_MS ? "still" : speed > 0 ? "with the traffic" : "against the traffic";
  return `air ${Math.abs(speed).toFixed(2)} m/s, ${way}`;
}

export function drawTunnel(node, site, segment) {
  const placed = site.stations.every((station) => station.position_m != null);
  const stations = placed ? [...site.stations].sort((one, other) => one.position_m - other.position_m) : site.stations;
  const along = stations.map((station, place) => (placed ? station.position_m : place));
  const xOf = (place) => (along.at(-1) === along[0] ? WIDTH / 2 : LEFT + ((RIGHT - LEFT) * (along[place] - along[0])) / (along.at(-1) - along[0]));
  const ends = segment.stations.map((name) => xOf(stations.findIndex((station) => station.name === name)));
  const way = Math.abs(site.velocity_ms ?? 0) < STILL_MS ? 0 : Math.sign(site.velocity_ms);
  const middle = (ROOF + ROAD) / 2 + 3;
  const arrows = (way ? [0.2, 0.4, 0.7, 0.85] : []).map((share) =>
    shape("path", { class: "arrow", d: `M${share * WIDTH - 14 * way} ${middle}h${28 * way}m${-8 * way} -7l${8 * way} 7l${-8 * way} 7` }));
  const probes = stations.flatMap((station, place) => [
    shape("path", { class: "probe", d: `M${xOf(place)} ${ROOF - 10}v16` }),
    shape("circle", { class: "probe", cx: xOf(place), cy: ROOF + 9, r: 3 }),
    shape("text", { x: xOf(place), y: ROOF - 16 }, station.name),
    shape("text", { x: xOf(place), y: ROAD + 16 }, placed ? `${number(station.position_m, 100)} m` : ""),
  ]);
  const drawing = shape("svg", { viewBox: `0 0 ${WIDTH} 94`, role: "img", "aria-label": `The tunnel; ${airInWords(site)}` },
    shape("path", { class: "tube", d: `M2 ${ROAD}q0 ${ROOF - ROAD} 22 ${ROOF - ROAD}H${WIDTH - 24}q22 0 22 ${ROAD - ROOF}z` }),
    shape("rect", { class: "span", x: Math.min(...ends), y: ROOF + 1, width: Math.max(...ends) - Math.min(...ends), height: ROAD - ROOF - 2 }),
    ...arrows, ...probes);
  const rows = stations[0].levels.map((level, place) =>
    [element("td", {}, `${level.label} `, quiet(level.unit)), ...stations.map((station) => number(station.levels[place].value, undefined, level.decimals))]);
  fill(node, drawing, table(["", ...stations.map((station) => station.name)], rows));
}
