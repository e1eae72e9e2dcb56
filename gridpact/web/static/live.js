// Keeps each element that has an id and data-live up to date. The pages work without this.
const periodMs = 1000 * Number(document.body.dataset.refreshS);
const offline = document.getElementById("offline");

function replace(shown, fresh) {
  const focused = shown.contains(document.activeElement) ? document.activeElement : null;
  // What somebody is typing must not vanish.
  if (focused?.matches("input, select, textarea") || shown.isEqualNode(fresh)) return;
  if (shown.querySelector("[data-edited]")) return;
  shown.replaceWith(fresh);
  if (focused?.id) document.getElementById(focused.id)?.focus({ preventScroll: true });
}

async function refresh() {
  try {
    const source = document.querySelector("[data-source]")?.dataset.source;
    const address = location.origin + (source ?? location.pathname + location.search);
    const response = await fetch(address, { signal: AbortSignal.timeout(10000) });
    if (!response.ok) throw new Error(response.statusText);
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    for (const shown of document.querySelectorAll("[id][data-live]")) {
      const fresh = page.getElementById(shown.id);
      if (fresh) replace(shown, fresh);
    }
    offline.hidden = true;
  } catch {
    offline.hidden = false;
  }
}

async function keepFresh() {
  if (!document.hidden) await refresh();
  setTimeout(keepFresh, periodMs);
}

if (periodMs && document.querySelector("[data-live]")) {
  setTimeout(keepFresh, periodMs);
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
  document.addEventListener("input", (event) => (event.target.dataset.edited = ""));
}
