// Making decisions and taking them back. One shows only once its source has stored it.
import { isWeaker, items, offered, overlaps, peakOf, selectedItem } from "decisions";
import { select, showEnd, showMiddle } from "navigation";
import { nextAfter } from "queue";
import * as source from "source";
import { data, display, onPage, state } from "state";

const SHORTEST = 1, NEW_SECONDS = 10, NEAR_THE_PAGE = 60; // seconds
// Only what was done on this page: each as the changes that make it, and those that take it back.
const done = [], undone = [];

async function store(changes) {
  try {
    for (const change of changes) state.status.review = await source.decide(change, state.threshold);
  } catch (error) {
    throw new Error(`That was not saved. ${error.message}`);
  }
}

async function perform(forward, back) {
  await store(forward);
  done.push({ forward, back });
  undone.length = 0;
}

// The reader's own, and not one that the page shows from an earlier review.
const ownDecision = (id) => state.status.review.decisions.find((each) => each.id === id && source.isOwn(each)) ?? null;

export async function decide(decision) {
  await decideAll([decision]);
  state.selected = decision.id;
}

const decideAll = (decisions) => perform(decisions.map((decision) => ({ id: decision.id, decision })), decisions.map(({ id }) => ({ id, decision: ownDecision(id) })));
export const rejectAll = (all) => all.length && decideAll(all.map((item) => ({ ...item, verdict: "rejected" })));
export const setImpression = (impression) => store([{ impression }]);

export async function change(changes, item = selectedItem()) {
  if (item) await decide({ ...item, ...changes });
}

export async function withdraw() {
  const decision = ownDecision(state.selected);
  if (decision) await perform([{ id: decision.id, decision: null }], [{ id: decision.id, decision }]);
}

// `positions` are among the page's recordings.
export async function setReadThrough(flag, positions) {
  const recordings = positions.filter((position) => state.status.review.read_through[position] !== flag);
  if (recordings.length) await perform([{ read_through: flag, recordings }], [{ read_through: !flag, recordings }]);
}

async function retrace(from, to, way) {
  const last = from.at(-1);
  if (!last) return;
  await store(last[way]);
  to.push(from.pop());
  const item = items().find(({ id }) => id === last[way][0].id);
  if (item && !onPage(item.onset) && !onPage(item.end)) select(item);
  else if (item) state.selected = item.id;
}

export const undo = () => retrace(done, undone, "back");
export const redo = () => retrace(undone, done, "forward");

// Only what the reader can see is judged: an event far from the page is brought there first.
export async function judge(verdict) {
  const item = selectedItem(), before = items();
  if (!item) return;
  if (!overlaps(item, { onset: state.at - NEAR_THE_PAGE, end: state.at + display.seconds + NEAR_THE_PAGE })) return select(item);
  if (!state.checking || verdict !== item.verdict) await change({ verdict });
  const unseen = Object.entries(toCheck(item, verdict)).find(([, time]) => !state.seen.has(Math.floor(time)));
  state.checking = unseen?.[0] ?? null;
  if (unseen) (state.checking === "end" ? showEnd : showMiddle)(unseen[1]);
  else select(await nextAfter(item, before));
}

// The times that are shown before the page moves on. The ends of something faint are only likely ones,
// so its first page may hold none of what the model saw.
function toCheck(item, verdict) {
  const isFaint = isWeaker(item) || state.events?.some((event) => event.whole && offered(event, "model").id === item.id);
  if (!isFaint) return {};
  const end = item.end - 0.1, peak = peakOf(item);
  if (verdict === "accepted") return { end };
  return isWeaker(item) ? { peak, end } : { peak };
}

// The event with these ends, as far as the recording allows; null if too little would be left of it.
export function bounded(item, onset, end) {
  const moved = { ...item, onset: +Math.max(0, onset).toFixed(2), end: +Math.min(end, data.duration).toFixed(2) };
  return moved.end - moved.onset >= SHORTEST - 1e-6 ? moved : null;
}

// `ends` gives the selected event's new onset, end, or both.
export async function move(ends) {
  const item = selectedItem();
  if (!item) return;
  const { onset, end } = { ...item, ...ends(item) }, moved = bounded(item, onset, end);
  if (!moved) return;
  await decide(moved);
  const edge = onset === item.onset ? moved.end : moved.onset;
  if (!onPage(edge)) showMiddle(edge);
}

export const cursor = () => (onPage(state.cursor) ? state.cursor : Math.min(state.at + display.seconds / 2, data.duration - SHORTEST));

export function added(onset, end) {
  const span = bounded({}, onset, end);
  return span && { ...offered({ ...span, type: "sz", channels: [], confidence: null }, "reader"), verdict: "accepted" };
}

export async function add() {
  const item = added(cursor(), cursor() + NEW_SECONDS);
  if (item) await decide(item);
}
