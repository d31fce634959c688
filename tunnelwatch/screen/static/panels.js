import { element, fill, table } from "./dom.js";
import { NO_VALUE, display, localTime, number, percent, scaled, withMargin } from "./format.js";

const quiet = (text) => element("span", { class: "quiet" }, text);
const tileParts = (label, value, ...lines) =>
  [element("span", { class: "label" }, label), element("span", { class: "value" }, value), ...lines.map(quiet)];

export function drawTiles(node, site, headlines, chosen, choose) {
  const tiles = headlines.map((result) => {
    const { scale, unit } = display(result);
    const { value, low, high, flag } = result.rolling;
    const [shown, from, to] = [value, low, high].map((each) => scaled(each, scale));
    const range = low == null ? "" : ` · ${number(from, shown)} to ${number(to, shown)}`;
    return element("button",
      { class: "tile", "data-quantity": result.quantity, "aria-pressed": result.quantity === chosen, onclick: () => choose(result.quantity) },
      ...tileParts(result.label, number(shown), value == null ? site.flags[flag] : unit + range, result.method + (result.provisional && value != null ? ", provisional" : ""), `all hours: ${withMargin(result.campaign, scale)}`));
  });
  const vehicles = site.vehicles == null ? "No vehicle count" : `of ${number(site.vehicles, 100)} vehicles`;
  fill(node, ...tiles, element("div", { class: "tile", "data-quantity": "hddv_share" },
    ...tileParts("HDDV share", percent(site.hddv_share), vehicles, "in the last 60 minutes")));
}

export function drawClasses(node, site, headlines) {
  const rows = headlines.flatMap((result) => {
    const [hddv, others] = site.classes.filter((each) =>
      each.split === "hddv" && ["segment", "quantity", "method"].every((name) => each[name] === result[name]));
    if (!hddv) return [];
    const { scale, unit } = display(result);
    const label = element("td", {}, `${result.label} `, quiet(unit));
    if (hddv.value == null) return [[label, element("td", { colspan: 3, class: "quiet" }, site.flags[hddv.flag])]];
    return [[label, withMargin(hddv, scale), withMargin(others, scale), percent(hddv.emission_share, 0)]];
  });
  fill(node, rows.length ? table(["", "HDDVs", "Others", "HDDVs emit"], rows) : quiet("This site's data gives no class factors."));
}

const STATES = { ok: ["good", "● Receiving"], silent: ["bad", "▲ Silent"], waiting: ["quiet", "○ Nothing yet"], rejecting: ["bad", "✕ Rejected"] };

export function drawFeeds(node, site) {
  const rows = site.feeds.flatMap((feed) => {
    const [tone, words] = STATES[feed.state];
    const latest = feed.latest_ms == null ? NO_VALUE : localTime(feed.latest_ms, site.timezone).slice(5);
    const row = [feed.label, element("span", { class: tone }, words), latest, number(feed.rejected, 100)];
    return feed.last_reason ? [row, [element("td", { colspan: 4, class: "quiet" }, `Last rejected: ${feed.last_reason}`)]] : [row];
  });
  fill(node, table(["", "State", "Latest", "Rejected"], rows));
}
