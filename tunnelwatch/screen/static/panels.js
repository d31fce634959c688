import { element, fill, table } from "./dom.js";
import { NO_VALUE, localTime, number, percent, withMargin } from "./format.js";
import { doubtBadge, figureParts, quiet } from "./results.js";

// An archive has no present, so its tiles show the whole campaign.
export function drawTiles(node, site, results, chosen, choose, archive) {
  const tiles = results.map((result) => {
    const shown = archive ? result.campaign : result.current;
    const period = archive ? "all hours" : result.period === "last_hour" ? "last full hour" : "last 60 min";
    return element("button",
      { class: "tile", "data-quantity": result.quantity, "aria-pressed": result === chosen, onclick: () => choose(result.quantity) },
      ...figureParts(result, shown, site.flags[shown.flag]),
      quiet(period + (result.provisional && !archive && shown.value != null ? ", provisional" : "")),
      quiet(archive ? result.method : `${result.method}, all hours: ${withMargin(result.campaign, result.display.scale)}${result.campaign.doubt ? ", in doubt" : ""}`));
  });
  const overall = results.map((result) => classesOf(site, result)[0]?.traffic_share).find((share) => share != null);
  const vehicles = site.vehicles == null ? "No vehicle count" : `of ${number(site.vehicles, 100)} vehicles`;
  fill(node, ...tiles, element("div", { class: "tile", "data-quantity": "hddv_share" },
    element("span", { class: "label" }, "HDDV share"),
    element("span", { class: "value" }, percent(archive ? overall : site.hddv_share)),
    ...(archive ? [element("span", {}, "of all vehicles")] : [element("span", {}, vehicles), quiet("last 60 min"), quiet(`all hours: ${percent(overall)}`)])));
}

// Transit needs each vehicle's class, where pierson makes do with each hour's mix.
export function classesOf(site, result) {
  const by = (method) => site.classes.filter((each) =>
    each.split === "hddv" && each.method === method && ["segment", "quantity"].every((name) => each[name] === result?.[name]));
  const own = by(result?.method);
  return result?.method === "transit" && own[0]?.flag === "no_fleet_mix" ? by("pierson") : own;
}

export function drawClasses(node, site, result) {
  const [hddv, others] = classesOf(site, result);
  if (hddv?.value == null) return fill(node, quiet(hddv ? `No class factors. ${site.flags[hddv.flag]}.` : "This result has no class factors."));
  const strong = (each) => element("b", { class: each.doubt ? "doubted" : "" }, withMargin(each, result.display.scale));
  const doubt = hddv.doubt ?? others.doubt;
  fill(node, quiet("HDDVs "), strong(hddv), quiet(" · others "), strong(others), ...(doubt ? [doubtBadge(doubt)] : []));
}

export function drawMix(node, site, results) {
  const row = (label, share) => element("div", { class: "row" },
    element("span", {}, label),
    element("span", { class: "bar", style: `--share: ${100 * (share ?? 0)}%` }),
    element("span", {}, percent(share, share < 0.1 ? 1 : 0)));
  const split = results.map((result) => [result, classesOf(site, result)[0]]).filter(([, hddv]) => hddv?.traffic_share != null);
  if (!split.length) return fill(node, quiet("The vehicles' classes are not known."));
  fill(node, row("of traffic", split[0][1].traffic_share), ...split.map(([result, hddv]) => row(`of ${result.label.split(" (")[0]}`, hddv.emission_share)));
}

const FEED_STATES = { ok: ["good", "● Receiving"], silent: ["bad", "▲ Silent"], waiting: ["quiet", "○ Nothing yet"], rejecting: ["bad", "✕ Rejected"] };
const UNUSED_SHOWN = 4; // more would push the other feeds out of sight

export function drawFeeds(node, site, archive) {
  const rows = site.feeds.flatMap((feed) => {
    const [tone, words] = archive && feed.state === "ok" ? ["good", "● Read"] : FEED_STATES[feed.state];
    const latest = feed.latest_ms == null ? NO_VALUE : localTime(feed.latest_ms, site.timezone);
    const today = site.clock_ms != null && latest.startsWith(localTime(site.clock_ms, site.timezone).slice(0, 10));
    const row = [feed.label, element("span", { class: tone }, words), today ? latest.slice(11) : latest];
    const rejected = element("td", { colspan: 3, class: "warning" }, `${number(feed.rejected, 100)} rejected. `, quiet(`Last: ${feed.last_reason}`));
    const unused = Object.entries(feed.unused_fields).map(([name, messages]) => `${name} (${number(messages, 100)})`);
    const more = unused.length > UNUSED_SHOWN ? ` and ${unused.length - UNUSED_SHOWN} more` : "";
    const title = `With the number of messages that carried each: ${unused.join(", ")}`;
    const notRead = element("td", { colspan: 3, title }, quiet(`Not read: ${unused.slice(0, UNUSED_SHOWN).join(", ")}${more}`));
    return [row, ...(feed.rejected ? [[rejected]] : []), ...(unused.length ? [[notRead]] : [])];
  });
  fill(node, table(["", "State", "Latest"], rows));
}
