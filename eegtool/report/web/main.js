// Start the page: the EEG first, and each slower part as it arrives.
import { items } from "decisions";
import { listenToKeys } from "keys";
import { listenToMouse } from "mouse";
import { select, show } from "navigation";
import { buildPanel, showNotes } from "panel";
import { act, report } from "render";
import { restoreDisplay } from "settings";
import * as source from "source";
import { data, state } from "state";

const POLL_MS = 1000;
const linked = Number.parseFloat(new URLSearchParams(location.hash.slice(1)).get("t"));

// The event that a link names, or else the first that is left to judge. Not once the reader has moved on.
function selectFirst() {
  if (state.selected || (Number.isNaN(linked) && state.at)) return;
  const all = items();
  select(Number.isNaN(linked) ? (all.find((item) => !item.verdict) ?? all[0]) : all.find((item) => Math.abs(item.onset - linked) < 0.1));
}

// Another tab's decisions arrive this way. An answer that crossed a decision of our own is stale, and is dropped.
async function poll() {
  const { review } = state.status, status = await source.status();
  if (JSON.stringify(status) !== JSON.stringify(state.status)) await act(() => state.status.review === review && (state.status = status));
}

async function keepPolling() {
  if (!document.hidden) await poll().catch(report);
  setTimeout(keepPolling, POLL_MS);
}

async function start() {
  restoreDisplay();
  buildPanel();
  listenToKeys();
  listenToMouse();
  addEventListener("resize", () => act());
  if (!Number.isNaN(linked)) show(linked, 0.3);
  const found = Promise.all([source.events(null), source.status()]).then(([{ events, threshold, model }, status]) =>
    act(() => (Object.assign(state, { events, threshold, model, status }), selectFirst())),
  );
  await (data.detecting ? act() : found);
  setTimeout(keepPolling, POLL_MS);
  const marks = source.marks().then(async ({ reference, notes }) => {
    await act(() => (Object.assign(state, { reference, notes }), showNotes()));
    await found;
    await act(selectFirst);
  });
  await Promise.all([found, marks, source.scores().then((scores) => act(() => (state.scores = scores)))]);
  await poll();
  document.body.dataset.ready = "true";
}

start().catch(report);
