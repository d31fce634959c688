// Vehicles that were dirty on every visit. The panel shows only where the site remembers vehicles.

import { byId, element, fill, table } from "./dom.js";
import { localTime, number } from "./format.js";

const EVENTS_SHOWN = 6;
const HEADINGS = ["Class", "Mean emission (95 % interval)", "Against heavy diesels", "Dirty visits", "First seen", "Last seen", "Camera events"];

export function drawRepeaters({ repeat_emitters: found, timezone }) {
  document.querySelector(".repeaters").hidden = !found;
  if (!found) return;
  const period = found.days === 1 ? "day" : `${found.days} days`;
  byId("repeaters-title").textContent = `${found.listed.length} in the last ${period}. Grounds for inspection, not proof.`;
  const rows = found.listed.map((each) => {
    const [value, low, high] = [each.value, each.low, each.high].map((its) => number(its * each.display.scale));
    return [
      each.vehicle,
      `${each.label} ${value} (${low} to ${high}) ${each.display.unit}`,
      `${(each.value / each.expected).toFixed(1)} ×`,
      `${each.dirty_visits} of ${each.events.length}`,
      localTime(each.first_ms, timezone),
      localTime(each.last_ms, timezone),
      element("td", { title: each.events.join(", ") }, (each.events.length > EVENTS_SHOWN ? "… " : "") + each.events.slice(-EVENTS_SHOWN).join(", ")),
    ];
  });
  const remark = found.unjudged || (rows.length ? "" : "No vehicle has been dirty on every visit.");
  fill(byId("repeaters"), element("p", { class: "quiet" }, remark), ...(rows.length ? [table(HEADINGS, rows)] : []));
}
