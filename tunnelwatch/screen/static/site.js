// One site in depth.

import { attention, drawAlerts, drawGrossEmitters } from "./alerts.js";
import { comparedLines, curveOf, drawHistory, drawProfile, drawRegression, fractionLines } from "./charts.js";
import { byId, choices, element, fill } from "./dom.js";
import { drawOrganics } from "./organics.js";
import { classesOf, drawClasses, drawFeeds, drawMix, drawTiles } from "./panels.js";
import { drawRepeaters } from "./repeaters.js";
import { headlines, isMajor } from "./results.js";
import { airInWords, drawTunnel } from "./tunnel.js";

const PERIODS = [["1", "24 h"], ["3", "3 d"], ["14", "14 d"], ["90", "90 d"], ["400", "Year"]];

export const sitePath = (id) => `api/sites/${encodeURIComponent(id)}`;

export function chosenResult(site, segment, quantity) {
  const major = headlines(site, segment.name).filter(isMajor);
  return major.find((result) => result.quantity === quantity) ?? major[0];
}

export function drawSite({ site, history, segment, days, quantity, archive }, choose, acknowledge) {
  const results = headlines(site, segment.name);
  const major = results.filter(isMajor);
  const chosen = chosenResult(site, segment, quantity);
  const label = chosen?.label ?? "Results";
  const doubted = chosen && curveOf(history.traces, chosen)?.doubt.filter(Boolean).length;

  choices(byId("segments"), site.segments.map(({ name }) => [name, name]), segment.name, (name) => choose("segment", name));
  choices(byId("periods"), PERIODS, days, (each) => choose("days", each));
  byId("download").href = `${sitePath(site.id)}/hourly.csv?${new URLSearchParams({ days })}`;
  byId("air").textContent = airInWords(site, segment);
  byId("history-title").textContent = `${label} by hour${doubted ? `: ${doubted} in doubt` : ""}`;
  byId("profile-title").textContent = `${label} through the day`;
  byId("regression-title").textContent = `${label} against the fleet`;

  drawTiles(byId("tiles"), site, major, chosen, (each) => choose("quantity", each), archive);
  drawTunnel(byId("tunnel"), site, segment);
  fill(byId("attention"), attention(site.alerts));
  drawAlerts(byId("alerts"), site, acknowledge);
  drawGrossEmitters(site, acknowledge);
  drawClasses(byId("classes"), site, chosen);
  drawMix(byId("mix"), site, major);
  drawFeeds(byId("feeds"), site, archive);
  fill(byId("notes"), ...site.notes.map((note) => element("li", {}, note)));

  drawRepeaters(site);
  drawOrganics(site, segment);
  drawHistory(byId("history"), history, comparedLines(history, chosen), site.timezone, site.alerts);
  drawHistory(byId("fraction"), history, fractionLines(history, results), site.timezone);
  drawProfile(byId("profile"), chosen && curveOf(history.profiles, chosen), chosen, site.hddv_share_by_hour);
  drawRegression(byId("regression"), history, chosen, classesOf(site, chosen));
}
