// Keeping the queue up to date. The source orders it anew after every decision, which on a long stay takes a moment.
import { isWeaker, items, offered, selectedItem } from "decisions";
import { act, showFailure } from "render";
import * as source from "source";
import { state } from "state";

let madeFor = null, fetching = null;
const asked = () => JSON.stringify([state.status.review.decisions, state.threshold, state.events]);

// What the reader is looking at stays, even if it has dropped out.
function take({ queue, searched }) {
  const isSelected = (row) => offered(row, "weaker").id === state.selected;
  const kept = queue.some(isSelected) || selectedItem()?.verdict ? [] : state.queue.filter(isSelected);
  Object.assign(state, { queue: [...kept, ...queue], searched });
}

// Resolves once the queue is that of the decisions so far.
export function freshQueue() {
  const fetchIt = async () => {
    do {
      madeFor = asked();
      take(await source.queue(state.threshold));
    } while (madeFor !== asked());
  };
  if (!fetching && (madeFor !== asked() || state.searched < 1)) fetching = fetchIt().finally(() => (fetching = null));
  return fetching;
}

// After each drawing. The search for the like of a decision goes on a little with every request.
export function followQueue() {
  const due = state.complete && !state.failure && freshQueue();
  document.body.dataset.queue = !due && state.complete;
  if (due) due.then(() => act(), showFailure);
}

// The next thing to judge after an item: the events that follow it, and then the best weaker candidate.
export async function nextAfter(item, before) {
  const index = before.findIndex(({ id }) => id === item.id);
  for (const each of before.slice(0, index)) if (isWeaker(each) && !each.verdict) state.passed.add(each.id);
  const open = new Set(items().filter(({ verdict }) => !verdict).map(({ id }) => id));
  const event = before.slice(index + 1).find((each) => open.has(each.id) && !isWeaker(each));
  if (event || !state.complete) return event;
  await freshQueue();
  const left = items().filter(({ verdict }) => !verdict);
  return left.find((each) => isWeaker(each) && !state.passed.has(each.id)) ?? left[0];
}
