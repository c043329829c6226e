// Start the page: the EEG first, and each slower part as it arrives.
import { items } from "decisions";
import { listenToKeys } from "keys";
import { listenToMouse } from "mouse";
import { select, showStart } from "navigation";
import { buildPanel, showNotes } from "panel";
import { act, showFailure } from "render";
import { restoreDisplay } from "settings";
import * as source from "source";
import { data, state } from "state";

const POLL_MS = 1000;
const linkedTime = Number.parseFloat(new URLSearchParams(location.hash.slice(1)).get("t"));
const linked = !Number.isNaN(linkedTime);

// The event that a link names, or else the first that is left to judge. Not once the reader has moved on.
function selectFirst() {
  if (state.selected) return;
  const all = items();
  if (linked) select(all.find((item) => Math.abs(item.onset - linkedTime) < 0.1));
  else if (state.at === 0) select(all.find((item) => !item.verdict) ?? all[0]);
}

// Another tab's decisions arrive this way. An answer that crossed a decision of our own is stale, and is dropped.
async function poll() {
  const { review } = state.status, status = await source.status();
  if (JSON.stringify(status) === JSON.stringify(state.status)) return;
  await act(() => {
    if (state.status.review === review) state.status = status;
  });
}

async function keepPolling() {
  if (!document.hidden) await poll().catch(showFailure);
  setTimeout(keepPolling, POLL_MS);
}

async function loadEvents() {
  const [{ events, threshold, model }, status] = await Promise.all([source.events(null), source.status()]);
  await act(() => {
    Object.assign(state, { events, threshold, model, status });
    selectFirst();
  });
}

// The first thing to judge may be a reference seizure that the model missed.
async function loadMarks(eventsLoaded) {
  const { reference, notes } = await source.marks();
  await act(() => {
    Object.assign(state, { reference, notes });
    showNotes();
  });
  await eventsLoaded;
  await act(selectFirst);
}

async function loadScores() {
  const scores = await source.scores();
  await act(() => Object.assign(state, { scores }));
}

async function start() {
  restoreDisplay();
  buildPanel();
  listenToKeys();
  listenToMouse();
  addEventListener("resize", () => act());
  if (linked) showStart(linkedTime);
  const eventsLoaded = loadEvents();
  eventsLoaded.catch(showFailure); // it may fail while the first page is awaited
  await (data.detecting ? act() : eventsLoaded); // saved events come at once, so the first page drawn is theirs
  setTimeout(keepPolling, POLL_MS);
  await Promise.all([eventsLoaded, loadMarks(eventsLoaded), loadScores()]);
  await poll();
  document.body.dataset.ready = "true";
}

start().catch(showFailure);
