// Start the page: the EEG first, and each slower part as it arrives.
import { isWeaker, items } from "decisions";
import { listenToKeys } from "keys";
import { listenToMouse } from "mouse";
import { select, showStart } from "navigation";
import { buildPanel } from "panel";
import { freshQueue } from "queue";
import { act, showFailure } from "render";
import { restoreDisplay } from "settings";
import * as source from "source";
import { data, state } from "state";

const POLL_MS = 1000;
// A link counts from the start of the recording that it names.
const linkedTime = data.opens_at + Number.parseFloat(new URLSearchParams(location.hash.slice(1)).get("t"));
const linked = !Number.isNaN(linkedTime);

// The event that a link names, or else the first that is left to judge. Not once the reader has moved on.
function selectFirst() {
  if (state.selected) return;
  const all = items();
  const from = all.filter((item) => item.end > data.opens_at);
  if (data.opens_at) from.sort((a, b) => isWeaker(a) - isWeaker(b) || a.onset - b.onset);
  if (linked) select(all.find((item) => Math.abs(item.onset - linkedTime) < 0.1));
  else if (state.at === Math.floor(data.opens_at)) select(from.find((item) => !item.verdict) ?? from[0]);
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
  const { threshold } = state, [found, status] = await Promise.all([source.events(threshold, state.at), state.events ? null : source.status()]);
  await act(() => {
    if (state.threshold === threshold) Object.assign(state, found); // or the reader has changed it meanwhile
    if (status) state.status = status;
    selectFirst();
  });
}

// The first thing to judge may be a reference seizure that the model missed.
async function loadMarks(eventsLoaded) {
  const { reference, notes, segments } = await source.marks();
  await act(() => Object.assign(state, { reference, notes, segments }));
  await eventsLoaded;
  await act(selectFirst);
}

async function loadScores() {
  const scores = await source.scores();
  await act(() => Object.assign(state, { scores }));
}

// Without saved results, a stay is scored a part at a time.
async function loadTheRest(eventsLoaded) {
  await eventsLoaded;
  await loadScores();
  while (!state.complete) {
    await loadEvents();
    await loadScores();
  }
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
  await Promise.all([loadMarks(eventsLoaded), loadTheRest(eventsLoaded)]);
  await poll();
  await freshQueue();
  await act(selectFirst);
  document.body.dataset.ready = "true";
}

start().catch(showFailure);
