import { alertTitle, attention, grossCount } from "./alerts.js";
import { element, patch } from "./dom.js";
import { localTime } from "./format.js";
import { fetchJson } from "./link.js";
import { figureParts, headlines, isMajor, quiet } from "./results.js";

const PREFERRED = ["nox", "pm25", "f_no2"];
const SITES_A_REQUEST = 50;
const REFRESH_MS_A_SITE = 90;
const known = new Map();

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
      quiet(site.clock_ms == null ? "" : ` · ${localTime(site.clock_ms, site.timezone)}`), site.gross_emitters_24h ? quiet(` · ${grossCount(site)}`) : null),
    urgent ? element("p", {}, element("span", { class: urgent.severity }, alertTitle(urgent)), ` ${urgent.message}`) : null);
}

export const forgetCards = () => known.clear();

// Only the sites that have changed, or have not been asked for lately: there may be a thousand.
export async function fetchCards(versions, refreshMs) {
  const ids = Object.keys(versions);
  const since = performance.now() - Math.max(refreshMs, REFRESH_MS_A_SITE * ids.length);
  const due = ids.filter((id) => known.get(id)?.version !== versions[id] || known.get(id).at <= since);
  for (let first = 0; first < due.length; first += SITES_A_REQUEST) {
    const query = new URLSearchParams([["brief", true], ...due.slice(first, first + SITES_A_REQUEST).map((id) => ["site", id])]);
    for (const site of await fetchJson(`api/sites?${query}`)) known.set(site.id, { site, version: versions[site.id], at: performance.now() });
  }
  return ids.map((id) => known.get(id)?.site).filter(Boolean);
}

export function drawOverview(node, sites, failures) {
  sites.forEach((site, place) => {
    const old = node.children[place];
    if (old?.site === site && old.failure === failures[site.id]) return;
    const fresh = card(site, failures[site.id]);
    if (old) patch(old, fresh);
    else node.append(fresh);
    Object.assign(old ?? fresh, { site, failure: failures[site.id] });
  });
  while (node.children.length > sites.length) node.lastChild.remove();
}
