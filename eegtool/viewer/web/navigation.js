// Where in the stay the page and the trends are.
import { items } from "decisions";
import { clamp, data, display, gaps, state } from "state";

const NARROWEST_ZOOM = 60;

export function look(time) {
  state.at = clamp(Math.floor(time), 0, Math.ceil(data.duration) - display.seconds);
  const [from, to] = state.zoom;
  if (state.at < from || state.at + display.seconds > to + 1) zoomTo(state.at - (to - from) / 2, to - from);
}

// A page on which nothing was recorded is passed over.
export function turn(seconds) {
  const at = state.at + seconds, gap = gaps().find(([from, to]) => from <= at && at + display.seconds <= to);
  if (!gap) look(at);
  else look(seconds > 0 ? gap[1] - 1 : Math.ceil(gap[0]) + 1 - display.seconds);
}

// Each puts a time on the page, with room to see what led up to it or what follows.
const showAt = (share) => (time) => look(time - Math.round(share * display.seconds));
export const showStart = showAt(0.3), showMiddle = showAt(0.5), showEnd = showAt(0.7);

export function select(item) {
  if (!item) return;
  state.selected = item.id;
  state.checking = null;
  showStart(item.onset);
}

// From the selected event, or with none from the page.
export function step(by) {
  const all = items(), index = all.findIndex((item) => item.id === state.selected), inTime = all.toSorted((a, b) => a.onset - b.onset);
  if (index >= 0) select(all[clamp(index + by, 0, all.length - 1)]);
  else if (display.order === "score" && state.at === Math.floor(data.opens_at)) select(all[0]);
  else if (by > 0) select(inTime.find((item) => item.end > state.at) ?? inTime.at(-1));
  else select(inTime.findLast((item) => item.onset < state.at) ?? inTime[0]);
}

function zoomTo(from, width) {
  const start = clamp(from, 0, data.duration - width);
  state.zoom = [start, start + width];
}

// The time `about` stays where it is.
export function zoom(factor, about = state.at) {
  const [from, to] = state.zoom, width = Math.min(Math.max((to - from) * factor, NARROWEST_ZOOM), data.duration);
  zoomTo(about - ((about - from) * width) / (to - from), width);
}
