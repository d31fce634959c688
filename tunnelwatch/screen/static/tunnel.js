// The tube from the side: its stations, the chosen segment, the ways the air and the traffic move, and what each station reads.

import { element, fill, table } from "./dom.js";
import { number } from "./format.js";
import { quiet } from "./results.js";

const [WIDTH, LEFT, RIGHT, ROOF, ROAD, LANE] = [440, 48, 392, 34, 72, 18];
const STILL_MS = 0.1;

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export function airInWords({ velocity_ms: speed, two_way: twoWay }, { stations }) {
  if (speed == null) return "no air speed";
  const byEnds = stations.length > 1 ? stations.map((name) => `towards ${name}`) : ["in reverse", "forward"];
  const [back, on] = twoWay ? byEnds : ["against the traffic", "with the traffic"];
  const way = Math.abs(speed) < STILL_MS ? "still" : speed > 0 ? on : back;
  return `air ${Math.abs(speed).toFixed(2)} m/s, ${way}`;
}

// A lane of vehicles that point its way, which is 1 or -1, with their share of the last hour's traffic if that is known.
function lane(name, way, top, share) {
  const vehicles = [0.14, 0.29, 0.71, 0.86].map((place) =>
    shape("path", { d: `M${place * WIDTH - 11 * way} ${top + 4}h${16 * way}l${7 * way} 5l${-7 * way} 5h${-16 * way}z` }));
  const label = share == null ? `${name} traffic` : `${name} traffic, ${Math.round(100 * share)} %`;
  return shape("g", { class: "traffic" }, ...vehicles, shape("text", { x: WIDTH / 2, y: top + 13 }, label));
}

function bothLanes({ reverse_share: share }) {
  return [
    lane("reverse", -1, ROAD - 2, share),
    shape("path", { class: "lanes", d: `M8 ${ROAD + LANE - 2}H${WIDTH - 8}` }),
    lane("forward", 1, ROAD + LANE - 2, share == null ? null : 1 - share),
  ];
}

export function drawTunnel(node, site, segment) {
  const placed = site.stations.every((station) => station.position_m != null);
  const stations = placed ? [...site.stations].sort((one, other) => one.position_m - other.position_m) : site.stations;
  const along = stations.map((station, place) => (placed ? station.position_m : place));
  const xOf = (place) => (along.at(-1) === along[0] ? WIDTH / 2 : LEFT + ((RIGHT - LEFT) * (along[place] - along[0])) / (along.at(-1) - along[0]));
  const ends = segment.stations.map((name) => xOf(stations.findIndex((station) => station.name === name)));
  const way = Math.abs(site.velocity_ms ?? 0) < STILL_MS ? 0 : Math.sign(site.velocity_ms);
  const floor = site.two_way ? ROAD + 2 * LANE : ROAD;
  const middle = (ROOF + ROAD) / 2 + 3;
  const arrows = (way ? [0.2, 0.4, 0.7, 0.85] : []).map((share) =>
    shape("path", { class: "arrow", d: `M${share * WIDTH - 14 * way} ${middle}h${28 * way}m${-8 * way} -7l${8 * way} 7l${-8 * way} 7` }));
  const probes = stations.flatMap((station, place) => [
    shape("path", { class: "probe", d: `M${xOf(place)} ${ROOF - 10}v16` }),
    shape("circle", { class: "probe", cx: xOf(place), cy: ROOF + 9, r: 3 }),
    shape("text", { x: xOf(place), y: ROOF - 16 }, station.name),
    shape("text", { x: xOf(place), y: floor + 16 }, placed ? `${number(station.position_m, 100)} m` : ""),
  ]);
  const described = `The tunnel${site.two_way ? ", with traffic both ways" : ""}; ${airInWords(site, segment)}`;
  const drawing = shape("svg", { viewBox: `0 0 ${WIDTH} ${floor + 22}`, role: "img", "aria-label": described },
    shape("path", { class: "tube", d: `M2 ${floor}V${ROAD}q0 ${ROOF - ROAD} 22 ${ROOF - ROAD}H${WIDTH - 24}q22 0 22 ${ROAD - ROOF}V${floor}z` }),
    shape("rect", { class: "span", x: Math.min(...ends), y: ROOF + 1, width: Math.max(...ends) - Math.min(...ends), height: floor - ROOF - 2 }),
    ...arrows, ...(site.two_way ? bothLanes(site) : []), ...probes);
  const rows = stations[0].levels.map((level, place) =>
    [element("td", {}, `${level.label} `, quiet(level.unit)), ...stations.map((station) => number(station.levels[place].value, undefined, level.decimals))]);
  fill(node, drawing, table(["", ...stations.map((station) => station.name)], rows));
}
