import { alertTitle, attention } from "./alerts.js";
import { element, fill } from "./dom.js";
import { localTime } from "./format.js";
import { figureParts, headlines, isMajor, quiet } from "./results.js";

const PREFERRED = ["nox", "pm25", "f_no2"];

function card(site, failure) {
  const results = site.segments.length ? headlines(site, site.segments.at(-1).name).filter(isMajor) : [];
  const shown = [...new Set([...PREFERRED.map((name) => results.find((each) => each.quantity === name)), ...results])].filter(Boolean).slice(0, 3);
  const down = site.feeds.filter((feed) => feed.state !== "ok").map((feed) => feed.label);
  const trouble = failure ?? (site.clock_ms == null ? "Waiting for the first readings" : site.stale ? "Every feed is silent" : down.length ? `Not receiving: ${down.join("; ")}` : null);
  const urgent = site.alerts.find((alert) => alert.needs_attention);
  return element("a", { class: `card${trouble || urgent ? " troubled" : ""}${site.stale || failure ? " outdated" : ""}`, href: `#${new URLSearchParams({ site: site.id })}` },
    element("h2", {}, site.name, attention(site.alerts)),
    element("div", { class: "figures" }, ...shown.map((result) => element("div", { class: "figure" }, ...figureParts(result, result.current, "No value now")))),
    element("p", {}, element("span", { class: trouble ? "bad" : "good" }, trouble ? `▲ ${trouble}` : "● All feeds receiving"),
      quiet(site.clock_ms == null ? "" : ` · ${localTime(site.clock_ms, site.timezone)}`)),
    urgent ? element("p", {}, element("span", { class: urgent.severity }, alertTitle(urgent)), ` ${urgent.message}`) : null);
}

export const drawOverview = (node, sites, failures) => fill(node, ...sites.map((site) => card(site, failures[site.id])));
