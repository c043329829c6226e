// Fetch what the state needs and draw it. Actions run one after another, so that no key overtakes a decision.
import { items } from "decisions";
import { LEFT, byId } from "dom";
import { drawEeg } from "eeg";
import { showPanel } from "panel";
import { followQueue } from "queue";
import * as source from "source";
import { CHOICES, clamp, data, display, state } from "state";
import { drawTrends } from "trends";
import { showWhy } from "why";

const AFTER_PAINT_MS = 30, FEWEST_COLUMNS = 100, MOST_COLUMNS = 4000;
let queue = Promise.resolve(), waiting = 0;
let page = {}, ahead = {}; // the requests for the page that shows and for the next one
let trendsZoom = null, fetchingTrends = false;

export function showFailure(error) {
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
  state.page = await page.rows.catch((error) => {
    showFailure(error);
    page.key = null;
    return { ...state.page, rows: [], others: [] };
  });
  CHOICES.montage = state.page.montages ?? [];
  const listed = items();
  for (let second = state.at; second < state.at + display.seconds; second++) state.seen.add(second);
  showPanel(listed);
  showWhy(listed.find((item) => item.id === state.selected));
  drawEeg(byId("eeg"), listed);
  drawTrends(byId("overview"), listed);
  followQueue();
  if (!state.failure) setTimeout(fetchAhead, AFTER_PAINT_MS);
}

function fetchAhead() {
  if (state.at + display.seconds < data.duration) {
    const next = request(state.at + display.seconds);
    next.rows.catch(() => (next.key = null));
    ahead = next;
  }
  if (!fetchingTrends) fetchTrends().catch(showFailure);
}

// The server works on them a little for each request, and sends only the span in view.
const trendsAreDue = () => !state.trends || (source.live && (state.trends.done < 1 || trendsZoom !== String(state.zoom)));

async function fetchTrends() {
  fetchingTrends = true;
  try {
    while (display.trends !== "off" && trendsAreDue()) {
      trendsZoom = String(state.zoom);
      state.trends = await source.trends(state.zoom, clamp(byId("overview").clientWidth - LEFT, FEWEST_COLUMNS, MOST_COLUMNS), state.at);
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
  const drawIfLast = () => waiting === 1 && draw();
  const finish = () => {
    waiting--;
    document.body.ariaBusy = String(waiting > 0);
  };
  queue = queue.then(action).catch(showFailure).then(drawIfLast).catch(showFailure).then(finish);
  return queue;
}

// For what the reader does, which also clears the last failure.
export function onInput(action) {
  return act(() => {
    state.failure = null;
    return action();
  });
}
