// What the page was told of its stay, and what it shows now. Times are seconds from the start of the first recording.

export const data = JSON.parse(document.getElementById("data").textContent);

export const CHOICES = {
  montage: [], // those of the recording on the screen
  high_pass: [0, 0.1, 0.3, 0.5, 1, 1.6, 3, 5],
  low_pass: [15, 30, 35, 45, 70, 100, 0],
  notch: [0, 50, 60],
  sensitivity: [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 200],
  seconds: [2, 5, 10, 15, 20, 30, 60],
  order: ["score", "time"],
};
export const TREND_SIZES = ["normal", "large", "off"];

// The reader's preferences, which carry over to the next page.
export const display = {
  montage: "", high_pass: 0.5, low_pass: 70, notch: 0, sensitivity: 15, seconds: 10, order: "score",
  others: true, trends: "normal",
};

export const state = {
  at: Math.floor(data.opens_at),
  page: { montage: "", remark: "", unit: "µV", spelling: {}, rows: [], others: [] }, // the signals on the screen
  cursor: null,
  measure: null, // the pair of cursors: { from, to, row }
  zoom: [0, data.duration],
  selected: null,
  dragged: null, // an event as the mouse has it, before it is let go
  events: null, // the model's at `threshold`; null until some have arrived
  complete: false,
  queue: [], // what is left to judge, as the source last gave it
  searched: null, // the share of the stay that has been searched for the like of a decision; null until there is a queue
  seen: new Set(), // the seconds that have been on the page
  checking: null, // "peak" or "end", while that part of the selected item is shown after its verdict
  passed: new Set(), // the ids of the weaker candidates that the reader has stepped over
  sheet: null, // what resembles one rejected alarm, while it is shown side by side
  threshold: null,
  model: null,
  reference: null,
  notes: [],
  segments: data.recordings.map(({ onset, duration }) => [onset, onset + duration]), // what was recorded
  search: null, // the text that notes are searched for, while they are listed
  scores: null,
  trends: null,
  status: { review: { decisions: [], read_through: [], impression: "" }, colleagues: [], remarks: [] },
  failure: null,
};

export const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
export const onPage = (time) => time !== null && time >= state.at && time <= state.at + display.seconds;
export const recordingAt = (time) => data.recordings.findLast(({ onset }) => onset <= time) ?? data.recordings[0];
export const recordingOnPage = () => recordingAt(state.at + display.seconds / 2);

// The spans between what was recorded.
export function gaps() {
  const found = [];
  let reached = 0;
  for (const [onset, end] of state.segments) {
    if (onset > reached + 0.01) found.push([reached, onset]);
    reached = Math.max(reached, end);
  }
  return found;
}
