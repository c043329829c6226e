// Changing the display and the threshold.
import { items, overlaps, selectedItem } from "decisions";
import { look } from "navigation";
import * as source from "source";
import { CHOICES, TREND_SIZES, clamp, display, state } from "state";

const STORE = "eegtool-display";
const choicesOf = (name) => ({ ...CHOICES, trends: TREND_SIZES, others: [true, false] })[name];

function inStorage(action) {
  try {
    action(sessionStorage);
  } catch {
    // Without it, each page opens with the defaults.
  }
}

export function restoreDisplay() {
  inStorage((storage) => {
    for (const [name, value] of Object.entries(JSON.parse(storage.getItem(STORE)) ?? {}))
      if (name === "montage" || choicesOf(name)?.includes(value)) display[name] = value;
  });
  Object.assign(display, source.fixed);
}

export function set(name, value) {
  if (name in source.fixed) return;
  display[name] = value;
  look(state.at);
  inStorage((storage) => storage.setItem(STORE, JSON.stringify(display)));
}

// To the next choice, and from the last to the first unless it `stops`.
export function cycle(name, by, stops = false) {
  const values = choicesOf(name), now = values.includes(display[name]) ? display[name] : values[0], index = values.indexOf(now) + by;
  if (!values.length) return;
  set(name, stops ? values[clamp(index, 0, values.length - 1)] : values.at(index % values.length));
}

export async function setThreshold(threshold) {
  if (!source.live || state.threshold === null) return;
  const before = selectedItem();
  Object.assign(state, await source.events(+clamp(threshold, 0.05, 0.99).toFixed(2)));
  if (before && !selectedItem()) state.selected = items().find((item) => overlaps(item, before))?.id ?? null;
}
