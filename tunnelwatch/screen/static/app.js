// Keeps the page in step with the monitor and with the address, which holds what is chosen.

import { byId } from "./dom.js";
import { localTime } from "./format.js";
import { fetchJson, listen } from "./link.js";
import { drawOverview, fetchCards, forgetCards } from "./overview.js";
import { chosenResult, drawSite, sitePath } from "./site.js";

const REFRESH_MS = 15000; // a feed falls silent without any event

let state, shown, trouble;
let loaded = { version: null, at: 0 };
let loading = false;

const view = () => new URLSearchParams(location.hash.slice(1));

function choose(name, value) {
  const chosen = view();
  chosen.set(name, value);
  location.replace(`#${chosen}`);
}

async function acknowledge(alert) {
  try {
    await fetchJson(`${sitePath(shown.site.id)}/alerts/${alert}/acknowledge`, "POST");
  } catch (error) {
    trouble = `The alert was not acknowledged: ${error.message}`;
    drawStatus();
  }
}

async function fetchSite(id, chosen) {
  const { archive } = state;
  const site = await fetchJson(sitePath(id));
  const segment = site.segments.find((each) => each.name === chosen.get("segment")) ?? site.segments.at(-1);
  const days = chosen.get("days") ?? (archive ? "400" : "3");
  const charted = [chosenResult(site, segment, chosen.get("quantity"))?.quantity ?? "", "f_no2", "f_no2_apparent"];
  const query = new URLSearchParams([["segment", segment.name], ["days", days], ...charted.map((each) => ["quantity", each])]);
  const history = await fetchJson(`${sitePath(id)}/history?${query}`);
  return { site, history, segment, days, archive, quantity: chosen.get("quantity") };
}

async function load() {
  if (loading || !state) return;
  const [ids, chosen, failures] = [Object.keys(state.versions), view(), state.failures];
  const id = ids.includes(chosen.get("site")) ? chosen.get("site") : ids.length === 1 && !chosen.has("site") ? ids[0] : null;
  const version = JSON.stringify([location.hash, id ? state.versions[id] : state.versions]);
  if (version === loaded.version && performance.now() - loaded.at < REFRESH_MS) return;
  loading = true;
  loaded = { version, at: performance.now() };
  try {
    shown = id ? await fetchSite(id, chosen) : { sites: await fetchCards(state.versions, REFRESH_MS), failures };
    trouble = null;
    draw();
  } catch (error) {
    trouble = error.message;
    loaded.version = null;
  }
  drawStatus();
  if (!id) await new Promise((resume) => setTimeout(resume, ids.length)); // a millisecond for each site
  loading = false;
  if (!trouble) load();
}

function warning() {
  const site = shown?.site;
  if (!state) return "Connection to the monitor lost. These figures are old. Reconnecting…";
  if (state.problem) return `No messages are being received: ${state.problem}`;
  if (trouble ?? state.failures[site?.id]) return trouble ?? state.failures[site.id];
  if (site && site.clock_ms == null) return "Waiting for the first readings.";
  return site?.stale ? "Every feed is silent. These figures are old." : null;
}

function drawStatus() {
  const text = warning();
  byId("banner").hidden = !text;
  const starting = state && !state.problem && !shown && !Object.keys(state.failures).length;
  byId("banner").textContent = text && (starting ? text : `▲ ${text}`);
  byId("banner").className = starting ? "starting" : "";
  document.body.classList.toggle("outdated", Boolean(text));
  byId("link").className = text ? "bad" : "good";
  byId("link").textContent = starting ? "" : text ? "▲ Not live" : state.archive ? "" : shown?.site?.real_time === false ? "● Playing" : "● Live";
  const simulated = (shown?.sites ?? [shown?.site]).some((site) => site?.simulated);
  const badge = [simulated && "Simulated data", shown?.archive && "Replayed campaign"].filter(Boolean).join(" · ");
  Object.assign(byId("mode"), { textContent: badge, hidden: !badge });
}

function draw() {
  if (!shown) return;
  const { site } = shown;
  [byId("site").hidden, byId("overview").hidden, byId("segments").hidden] = [!site, Boolean(site), !site];
  byId("site-name").textContent = site?.name ?? "All sites";
  document.title = `${byId("site-name").textContent} · Tunnelwatch`;
  byId("clock").textContent = site?.clock_ms == null ? "" : localTime(site.clock_ms, site.timezone);
  if (site) drawSite(shown, choose, acknowledge);
  else drawOverview(byId("overview"), shown.sites, shown.failures);
}

const prefersLight = matchMedia("(prefers-color-scheme: light)");

function applyTheme() {
  document.documentElement.dataset.theme = localStorage.theme ?? (prefersLight.matches ? "light" : "dark");
  draw();
}

byId("theme").onclick = () => {
  localStorage.theme = document.documentElement.dataset.theme === "light" ? "dark" : "light";
  applyTheme();
};
prefersLight.onchange = applyTheme;
applyTheme();
addEventListener("hashchange", load);
new ResizeObserver(draw).observe(byId("site"));
listen((latest) => {
  state = latest;
  if (!latest) {
    loaded.version = null; // a restarted monitor counts its versions anew
    forgetCards();
  }
  drawStatus();
  load();
});
