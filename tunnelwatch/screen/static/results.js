// Which of a site's results to show, and one of them as a large figure.

import { element } from "./dom.js";
import { number, scaled } from "./format.js";

export const quiet = (text) => element("span", { class: "quiet" }, text);
export const doubtBadge = (doubt) => element("span", { class: "doubt", title: doubt }, `▲ In doubt: ${doubt}`);
export const isMajor = (result) => result.major;

// Methods come best first. The slope stands in only where nothing else has a value that can be trusted.
export function headlines(site, segment) {
  const results = site.results.filter((result) => result.segment === segment);
  return [...new Set(results.map((result) => result.quantity))].map((quantity) => {
    const methods = results.filter((result) => result.quantity === quantity);
    const valued = methods.filter((result) => result.campaign.value != null);
    const working = valued.some((result) => !result.doubted) ? valued.filter((result) => !result.doubted) : valued;
    return working.find((result) => result.current.value != null && result.method !== "oxidant_slope") ?? working[0] ?? methods.at(-1);
  });
}

export function figureParts(result, shown = result.current, reason = shown.flag) {
  const { scale, unit } = result.display;
  const [value, low, high] = [shown.value, shown.low, shown.high].map((each) => scaled(each, scale));
  const range = low == null ? "" : ` · ${number(low, value)} to ${number(high, value)}`;
  return [
    element("span", { class: "label" }, result.label),
    element("span", { class: shown.doubt ? "value doubted" : "value" }, number(value)),
    element("span", { class: value == null ? "warning" : "" }, value == null ? reason : unit + range),
    shown.doubt ? doubtBadge(shown.doubt) : result.doubted ? element("span", { class: "warning" }, "▲ In doubt: see the notes") : null,
  ];
}
