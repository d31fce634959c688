export const NO_VALUE = "–";

// Three significant digits of `like`, so that a value and its interval end at the same place.
export function number(value, like = value, mostDecimals = 6) {
  if (value == null) return NO_VALUE;
  const decimals = Math.min(mostDecimals, Math.max(0, 2 - Math.floor(Math.log10(Math.abs(like) || 1))));
  return value.toLocaleString("en", { signDisplay: "negative", minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

export const percent = (share, decimals = 1) => (share == null ? NO_VALUE : `${(100 * share).toFixed(decimals)} %`);

export const scaled = (value, scale) => (value == null ? null : value * scale);

export function withMargin({ value, high }, scale) {
  const shown = scaled(value, scale);
  return number(shown) + (value == null || high == null ? "" : ` ± ${number((high - value) * scale, shown)}`);
}

const formats = new Map();

// "2017-08-08 21:00" on the site's wall clock, whatever the browser's own time zone.
export function localTime(timeMs, timeZone, timeStyle = "short") {
  const key = `${timeZone} ${timeStyle}`;
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle }));
  return formats.get(key).format(timeMs);
}
