// Fetch what the state needs and draw it. Actions run one after another, so that no key overtakes a decision.
import { items } from "decisions";
import { LEFT, byId } from "dom";
import { drawEeg } from "eeg";
import { showPanel } from "panel";
import * as source from "source";
import { data, display, state } from "state";
import { drawTrends } from "trends";
import { showWhy } from "why";

const AFTER_PAINT_MS = 30;
let queue = Promise.resolve(), waiting = 0, page = {}, ahead = {}, trendsOf = null, fetchingTrends = false;

export function report(error) {
  state.failure = error.message;
  showPanel(items());
}

function request(at) {
  const { seconds, high_pass, low_pass, notch, montage } = display, key = String([at, seconds, high_pass, low_pass, notch, montage]);
  return [page, ahead].find((each) => each.key === key) ?? { key, rows: source.page(at, display) };
}

async function draw() {
  page = request(state.at);
  // If it cannot be had, an empty page is drawn: the old traces must not stand under the new time.
  const rows = await page.rows.catch((error) => (report(error), (page.key = null), new Map()));
  const listed = items();
  showPanel(listed);
  showWhy(listed.find((item) => item.id === state.selected));
  drawEeg(byId("eeg"), rows, listed);
  drawTrends(byId("overview"), listed);
  if (!state.failure) setTimeout(fetchAhead, AFTER_PAINT_MS);
}

function fetchAhead() {
  if (state.at + display.seconds < data.duration) {
    const next = (ahead = request(state.at + display.seconds));
    next.rows.catch(() => (next.key = null));
  }
  if (!fetchingTrends) fetchTrends().catch(report);
}

// The server works on them a little for each request, so this asks until they are whole.
async function fetchTrends() {
  fetchingTrends = true;
  try {
    while (display.trends && (!state.trends || (source.live && (state.trends.done < 1 || trendsOf !== String(state.zoom))))) {
      trendsOf = String(state.zoom);
      state.trends = await source.trends(state.zoom, Math.max(100, Math.min(byId("overview").clientWidth - LEFT, 4000)));
      drawTrends(byId("overview"), items());
    }
  } finally {
    fetchingTrends = false;
  }
  document.body.dataset.trends = state.trends?.done === 1;
}

// Of a run of actions that are already waiting, only the last is drawn. The body is `aria-busy` until then.
export function act(action = () => {}) {
  waiting++;
  document.body.ariaBusy = "true";
  queue = queue.then(action).catch(report).then(() => waiting === 1 && draw()).catch(report);
  return (queue = queue.then(() => (document.body.ariaBusy = String(--waiting > 0))));
}

// For what the reader does, which also clears the last failure.
export const onInput = (action) => act(() => ((state.failure = null), action()));
