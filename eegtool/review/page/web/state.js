// What the page was told of its recording, and what it shows now.

export const data = JSON.parse(document.getElementById("data").textContent);

export const CHOICES = {
  montage: data.montages.map((montage) => montage.name),
  high_pass: [0, 0.1, 0.3, 0.5, 1, 1.6, 3, 5],
  low_pass: [15, 30, 35, 45, 70, 100, 0],
  notch: [0, 50, 60],
  spacing: [10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000, 2000],
  seconds: [2, 5, 10, 15, 20, 30, 60],
  order: ["time", "score"],
};

// The reader's preferences, which carry over to the next recording.
export const display = {
  montage: CHOICES.montage[0], high_pass: 0.5, low_pass: 70, notch: 0, spacing: 150, seconds: 10, order: "time",
  others: true, trends: true,
};

export const state = {
  at: 0,
  cursor: null,
  zoom: [0, data.duration],
  selected: null,
  dragged: null, // an event as the mouse has it, before it is let go
  events: null, // the model's at `threshold`; null until they have arrived
  threshold: null,
  model: null,
  reference: null,
  notes: [],
  scores: null,
  trends: null,
  status: { review: { decisions: [], read_through: false }, remarks: [] },
  failure: null,
};

export const montage = () => data.montages.find((each) => each.name === display.montage);
export const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
export const onPage = (time) => time !== null && time >= state.at && time <= state.at + display.seconds;
