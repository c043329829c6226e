// Changing the display and the threshold.
import { items, overlaps, selectedItem } from "decisions";
import { look } from "navigation";
import * as source from "source";
import { CHOICES, clamp, display, state } from "state";

const STORE = "eegtool-display";

function inStorage(action) {
  try {
    action(sessionStorage);
  } catch {
    // Without it, each recording opens with the defaults.
  }
}

export function restoreDisplay() {
  inStorage((storage) => {
    for (const [name, value] of Object.entries(JSON.parse(storage.getItem(STORE)) ?? {}))
      if (CHOICES[name]?.includes(value) ?? true) display[name] = value;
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
  const values = CHOICES[name], index = values.indexOf(display[name]) + by;
  set(name, stops ? values[clamp(index, 0, values.length - 1)] : values.at(index % values.length));
}

export async function setThreshold(threshold) {
  if (!source.live || state.threshold === null) return;
  const before = selectedItem();
  Object.assign(state, await source.events(+clamp(threshold, 0.05, 0.99).toFixed(2)));
  if (before && !selectedItem()) state.selected = items().find((item) => overlaps(item, before))?.id ?? null;
}
