// The connection to the monitor. It beats every 2 s, so silence means that it is lost, whatever the socket says.

const SILENCE_MS = 7000;

export async function fetchJson(path, method = "GET") {
  const response = await fetch(path, { method, cache: "no-store", signal: AbortSignal.timeout(30000) });
  if (!response.ok) throw new Error((await response.json().catch(() => ({}))).detail ?? `HTTP ${response.status}`);
  return response.json();
}

// Calls `onState` with each event, and with null when the connection is lost.
export function listen(onState) {
  const source = new EventSource("api/events");
  let watchdog = setTimeout(reconnect, SILENCE_MS);
  function reconnect() {
    clearTimeout(watchdog);
    source.close();
    onState(null);
    // If the token has changed, the page's own address asks for the new one.
    fetch("api/sites", { method: "HEAD" }).then((answer) => answer.status === 401 && location.reload(), () => {});
    setTimeout(listen, 1000, onState);
  }
  source.onerror = reconnect;
  source.onmessage = (event) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(reconnect, SILENCE_MS);
    onState(JSON.parse(event.data));
  };
}
