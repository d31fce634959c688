import { element, fill } from "./dom.js";
import { localTime } from "./format.js";
import { quiet } from "./results.js";

const MARKS = { info: "●", warning: "▲", critical: "■" };
const SUSPECTS_SHOWN = 3;
const FRAMED = top !== self; // another page could lure a click onto the button

export const alertTitle = (alert) => `${MARKS[alert.severity]} ${alert.title}`;

export function attention(alerts) {
  const [unseen, open] = [(alert) => alert.needs_attention, (alert) => alert.state === "acknowledged"].map((test) => alerts.filter(test).length);
  if (unseen) return element("span", { class: "bad" }, `▲ ${unseen} to acknowledge`);
  return open ? element("span", { class: "warning" }, `▲ ${open} still open`) : element("span", { class: "good" }, "✓ None open");
}

function item(alert, timezone, acknowledge) {
  const state = alert.state === "raised" ? "open" : alert.state === "acknowledged" ? "open, acknowledged" : alert.state + (alert.acknowledged_ms ? ", acknowledged" : "");
  const suspects = alert.suspects.slice(0, SUSPECTS_SHOWN).map((each) =>
    element("li", {}, element("b", {}, `Event ${each.id}`), ` at ${localTime(each.time_ms, timezone, "medium").slice(11)}, ${each.kind}`));
  return element("li", { class: alert.needs_attention || alert.state === "acknowledged" ? "" : "seen", "data-alert": alert.id },
    element("div", { class: "head" },
      element("span", { class: alert.needs_attention || alert.state === "acknowledged" ? alert.severity : "" }, alertTitle(alert)),
      alert.needs_attention && !FRAMED ? element("button", { onclick: () => acknowledge(alert.id) }, "Acknowledge") : null),
    element("p", {}, quiet(`${localTime(alert.time_ms, timezone)} · ${alert.severity} · ${state}`)),
    element("p", {}, alert.message),
    ...(suspects.length ? [element("p", {}, quiet("Suspects for inspection, not proof:")), element("ol", {}, ...suspects)] : []));
}

export function drawAlerts(node, site, acknowledge) {
  const items = site.alerts.map((alert) => item(alert, site.timezone, acknowledge));
  fill(node, ...(items.length ? items : [element("li", { class: "seen" }, "No alert so far.")]));
}
