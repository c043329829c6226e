// Making decisions and taking them back. One shows only once its source has stored it.
import { items, offered, overlaps, selectedItem } from "decisions";
import { select, showMiddle } from "navigation";
import * as source from "source";
import { data, display, onPage, state } from "state";

const SHORTEST = 1, NEW_SECONDS = 10, NEAR_THE_PAGE = 60; // seconds
const undoing = []; // for each change so far, the one that takes it back

async function store(change) {
  try {
    state.status.review = await source.decide(change, state.threshold);
  } catch (error) {
    throw new Error(`That was not saved. ${error.message}`);
  }
}

export async function decide(decision) {
  const before = state.status.review.decisions.find(({ id }) => id === decision.id) ?? null;
  await store({ id: decision.id, decision });
  undoing.push({ id: decision.id, decision: before });
  state.selected = decision.id;
}

export async function change(changes) {
  const item = selectedItem();
  if (item) await decide({ ...item, ...changes });
}

export async function setReadThrough(flag) {
  await store({ read_through: flag });
  undoing.push({ read_through: !flag });
}

// With nothing left to undo, as after a reload, it clears the selected event.
export async function undo() {
  const last = undoing.at(-1) ?? (state.selected && { id: state.selected, decision: null });
  if (!last) return;
  await store(last);
  undoing.pop();
  const item = items().find(({ id }) => id === last.id);
  if (item && !onPage(item.onset) && !onPage(item.end)) select(item);
  else if (item) state.selected = item.id;
}

// Only what the reader can see is judged: an event far from the page is brought there first.
export async function judge(verdict) {
  const item = selectedItem(), all = items(), index = all.findIndex(({ id }) => id === item?.id);
  if (!item) return;
  if (!overlaps(item, { onset: state.at - NEAR_THE_PAGE, end: state.at + display.seconds + NEAR_THE_PAGE })) return select(item);
  await change({ verdict });
  select(all.slice(index + 1).find((next) => !next.verdict));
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
