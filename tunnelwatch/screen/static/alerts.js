import { byId, element, fill } from "./dom.js";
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

export const grossCount = (site) => `${site.gross_emitters_24h} gross emitter${site.gross_emitters_24h === 1 ? "" : "s"} in 24 h`;

// No chance is rounded to a certainty.
const chanceOf = ({ chance }) => (chance == null ? "" : ` (chance ${chance > 0.99 ? "over 99" : chance < 0.01 ? "under 1" : Math.round(100 * chance)}\u00a0%)`);

function item(alert, timezone, acknowledge) {
  const state = alert.state === "raised" ? "open" : alert.state === "acknowledged" ? "open, acknowledged" : alert.state + (alert.acknowledged_ms ? ", acknowledged" : "");
  const suspects = alert.suspects.slice(0, SUSPECTS_SHOWN).map((each) =>
    element("li", {}, element("b", {}, `Event ${each.id}`), ` at ${localTime(each.time_ms, timezone, "medium").slice(11)}, ${each.kind}${chanceOf(each)}`));
  const isGross = alert.times_mean != null;
  const unseen = isGross ? alert.state !== "withdrawn" && !alert.acknowledged_ms : alert.needs_attention;
  return element("li", { class: unseen || alert.state === "acknowledged" ? "" : "seen", "data-alert": alert.id },
    element("div", { class: "head" },
      isGross ? element("b", {}, `${alert.times_mean.toFixed(1)} × the mean`)
        : element("span", { class: unseen || alert.state === "acknowledged" ? alert.severity : "" }, alertTitle(alert)),
      unseen && !FRAMED ? element("button", { onclick: () => acknowledge(alert.id) }, "Acknowledge") : null),
    element("p", {}, quiet(`${localTime(alert.time_ms, timezone)} · ${alert.severity} · ${state}`)),
    element("p", {}, alert.message),
    ...(suspects.length ? [element("p", {}, quiet("Suspects for inspection, not proof:")), element("ol", {}, ...suspects)] : []));
}

export function drawAlerts(node, site, acknowledge) {
  const items = site.alerts.map((alert) => item(alert, site.timezone, acknowledge));
  fill(node, ...(items.length ? items : [element("li", { class: "seen" }, site.gross_emitters.length ? "No other alert so far." : "No alert so far.")]));
}

export function drawGrossEmitters(site, acknowledge) {
  byId("gross").parentNode.hidden = !site.gross_emitters.length;
  byId("gross-count").textContent = `${site.gross_emitters_24h} in 24 h`;
  fill(byId("gross"), ...site.gross_emitters.map((alert) => item(alert, site.timezone, acknowledge)));
}
