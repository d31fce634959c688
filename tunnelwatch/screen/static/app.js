import { drawHistory, drawProfile } from "./charts.js";
import { byId, choices, element, fill } from "./dom.js";
import { display, localTime } from "./format.js";
import { fetchJson, listen } from "./link.js";
import { drawClasses, drawFeeds, drawTiles } from "./panels.js";

const PERIODS = [["1", "24 h"], ["3", "3 days"], ["14", "14 days"], ["90", "90 days"]];
const WITHOUT_TILE = /^(nox_mass_sum|f_no2_apparent|fuel|.*_per_fuel)$/;
const REFRESH_MS = 15000; // a feed falls silent without any event

const view = new URLSearchParams(location.hash.slice(1)); // in the address, so that a reload keeps it
let state, sites, site, history, segment, trouble;
let loaded = { version: null, at: 0 };
let loading = false;

function choose(name, value) {
  view.set(name, value);
  location.replace(`#${view}`);
  loaded.version = null;
  load();
}

async function load() {
  if (loading || !state) return;
  const id = view.get("site") in state.versions ? view.get("site") : Object.keys(state.versions)[0];
  const version = `${id} ${state.versions[id]}`;
  if (version === loaded.version && performance.now() - loaded.at < REFRESH_MS) return;
  loading = true;
  loaded = { version, at: performance.now() };
  try {
    sites ??= await fetchJson("api/sites");
    const path = `api/sites/${encodeURIComponent(id)}`;
    const now = await fetchJson(path);
    const place = now.segments.includes(view.get("segment")) ? view.get("segment") : now.segments.at(-1);
    history = await fetchJson(`${path}/history?${new URLSearchParams({ segment: place, days: view.get("days") ?? 3 })}`);
    [site, segment, trouble] = [now, place, null];
    draw();
  } catch (error) {
    trouble = error.message;
    loaded.version = null;
  }
  loading = false;
  drawStatus();
  if (!trouble) load();
}

function warning() {
  if (!state) return "Connection to the monitor lost. These figures are old. Reconnecting…";
  if (state.problem) return `No messages are being received: ${state.problem}`;
  if (trouble ?? state.failures[site?.id]) return trouble ?? state.failures[site.id];
  if (site && site.clock_ms == null) return "Waiting for the first readings.";
  return site?.stale ? "Every feed is silent. These figures are old." : null;
}

function drawStatus() {
  const text = warning();
  byId("banner").hidden = !text;
  byId("banner").textContent = text && `▲ ${text}`;
  document.body.classList.toggle("outdated", Boolean(text));
  byId("link").className = text ? "bad" : "good";
  byId("link").textContent = text ? "▲ Not live" : site?.real_time === false ? "● Playing" : "● Live";
  if (state) byId("simulated").hidden = !state.simulated;
}

function draw() {
  if (!site) return;
  const results = site.results.filter((result) => result.segment === segment);
  const methodsOf = (quantity) => results.filter((result) => result.quantity === quantity);
  const best = (methods) => methods.find((result) => result.rolling.value != null && result.method !== "oxidant_slope") ?? methods.find((result) => result.campaign.value != null) ?? methods[0];
  const headlines = [...new Set(results.map((result) => result.quantity))].map((quantity) => best(methodsOf(quantity)));
  const tiled = headlines.filter((result) => !WITHOUT_TILE.test(result.quantity));
  const chosen = tiled.find((result) => result.quantity === view.get("quantity")) ?? tiled[0];
  const lines = (wanted, name) => wanted.filter(Boolean).flatMap((result) => {
    const trace = history.traces.find((each) => each.quantity === result.quantity && each.method === result.method);
    return trace ? [{ trace, result, name: name(result) }] : [];
  });

  document.title = `${site.name} · Tunnelwatch`;
  byId("site-name").textContent = site.name;
  byId("clock").textContent = site.clock_ms == null ? "" : localTime(site.clock_ms, site.timezone);
  choices(byId("sites"), sites.map(({ id, name }) => [id, name]), site.id, (id) => choose("site", id));
  choices(byId("segments"), site.segments.map((name) => [name, name]), segment, (name) => choose("segment", name));
  choices(byId("periods"), PERIODS, view.get("days") ?? "3", (days) => choose("days", days));
  drawTiles(byId("tiles"), site, tiled, chosen?.quantity, (quantity) => choose("quantity", quantity));
  drawClasses(byId("classes"), site, tiled);
  drawFeeds(byId("feeds"), site);
  fill(byId("notes"), ...site.notes.map((note) => element("li", {}, note)));

  byId("history-title").textContent = chosen ? `${chosen.label}, ${display(chosen).unit}, by hour` : "History";
  const compared = chosen ? [chosen, methodsOf(chosen.quantity).find((result) => result !== chosen)] : [];
  drawHistory(byId("history"), history, lines(compared, (result) => result.method), site.timezone);
  const fractions = headlines.filter((result) => result.quantity.startsWith("f_no2"));
  drawHistory(byId("fraction"), history, lines(fractions, (result) => (result.quantity === "f_no2" ? "primary" : "apparent")), site.timezone);
  drawProfile(byId("profile"), site.hddv_share_by_hour);
}

listen((news) => {
  state = news;
  if (!news) [sites, loaded.version] = [null, null]; // a restarted monitor may have other sites
  drawStatus();
  load();
});
new ResizeObserver(() => sites && draw()).observe(document.querySelector("main"));
matchMedia("(prefers-color-scheme: light)").onchange = () => sites && draw();
