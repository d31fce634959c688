import { drawSamples, drawSpecies } from "./charts.js";
import { byId, element, fill, table } from "./dom.js";
import { localTime, number, percent, withMargin } from "./format.js";
import { quiet } from "./results.js";

// The chosen segment's samples, or else those of the first place that has any.
export function drawOrganics(site, segment) {
  const found = site.organics.find((each) => each.segment === segment.name) ?? site.organics[0];
  for (const node of document.querySelectorAll(".organics")) node.hidden = !found;
  if (!found) return;
  const shown = (each, unit = each.unit) => (each.value == null ? quiet(site.flags[each.flag]) : `${withMargin(each, 1)} ${unit}`);
  const rows = [
    ...found.totals.map((each) => [each.label, shown(each), each.coverage < 0.995 ? quiet(`of ${percent(each.coverage, 0)} of the mass`) : ""]),
    ...[...found.sources, ...found.ratios].map((each) => [each.label, shown(each), quiet(each.note)]),
  ];
  byId("organics-title").textContent = `${found.segment}: ${number(found.samples, 100)} samples to ${localTime(found.until_ms, site.timezone)}`;
  fill(byId("organics"), table([], rows));
  fill(byId("samples-title"), element("span", {}, `${found.series.label} by sample`));
  drawSamples(byId("samples"), found.series, site.timezone);
  drawSpecies(byId("species"), found.species);
}
