// The mouse, on the trends, the EEG, the list and the controls.
import { items, selectedItem } from "decisions";
import { LEFT, byId } from "dom";
import { rowAt } from "eeg";
import { added, bounded, change, decide, setImpression, setReadThrough } from "editing";
import { select, showMiddle, showStart, zoom } from "navigation";
import { listMoreNotes } from "notes";
import { act, onInput } from "render";
import { set, setThreshold } from "settings";
import { CHOICES, clamp, data, display, onPage, recordingOnPage, state } from "state";
import { MARKS } from "trends";

const REACH = 6; // pixels within which an event or its end is hit
const PAUSE_IN_TYPING_MS = 700;

// The time under the pointer, and the seconds in a pixel.
function pointed(pointer, [from, to]) {
  const { left, width } = pointer.currentTarget.getBoundingClientRect(), pixel = (to - from) / (width - LEFT);
  return [clamp(from + (pointer.clientX - left - LEFT) * pixel, from, to), pixel];
}

function listenToTrends(canvas) {
  canvas.onclick = (click) => {
    const [time, pixel] = pointed(click, state.zoom), distance = ({ onset, end }) => Math.max(onset - time, time - end, 0);
    const near = items().filter((item) => distance(item) < REACH * pixel).sort((a, b) => distance(a) - distance(b))[0];
    // An event only a few pixels wide cannot be aimed at, so a click on one goes to its onset.
    const toOnset = near && (click.offsetY < MARKS || near.end - near.onset < REACH * pixel);
    onInput(() => {
      select(near);
      if (!toOnset) showMiddle(time);
    });
  };
  canvas.onwheel = (wheel) => {
    const [time] = pointed(wheel, state.zoom);
    wheel.preventDefault();
    onInput(() => zoom(Math.exp(clamp(wheel.deltaY, -150, 150) / 250), time));
  };
}

function listenToEeg(canvas) {
  const here = (pointer) => pointed(pointer, [state.at, state.at + display.seconds]);
  let dragging = null; // from a time to the event as it then is
  let pressed = null; // where a drag that measures began

  // What a drag from here would do: draw a new event, move an end of one (the selected one first), or nothing.
  function grip(pointer) {
    const [time, pixel] = here(pointer), near = (edge) => onPage(edge) && Math.abs(edge - time) < REACH * pixel;
    if (pointer.shiftKey) return (now) => added(Math.min(time, now), Math.max(time, now));
    const item = items().sort((a, b) => (b.id === state.selected) - (a.id === state.selected)).find((e) => near(e.onset) || near(e.end));
    return item && (near(item.onset) ? (now) => bounded(item, now, item.end) : (now) => bounded(item, item.onset, now));
  }

  canvas.onpointerdown = (pointer) => {
    if (pointer.button) return;
    const [time] = here(pointer);
    dragging = grip(pointer);
    canvas.setPointerCapture(pointer.pointerId);
    if (dragging) return;
    pressed = { time, row: rowAt(pointer.offsetY) };
    const under = items().find((item) => item.onset <= time && time <= item.end);
    onInput(() => Object.assign(state, { cursor: time, measure: null, selected: under?.id ?? state.selected }));
  };
  canvas.onpointermove = (pointer) => {
    if (pressed) {
      const [time, pixel] = here(pointer), measure = { from: Math.min(time, pressed.time), to: Math.max(time, pressed.time), row: pressed.row };
      if (measure.to - measure.from > 3 * pixel) act(() => (state.measure = measure));
      return;
    }
    if (!dragging) {
      canvas.style.cursor = grip(pointer) ? "col-resize" : "crosshair";
      return;
    }
    const moved = dragging(here(pointer)[0]);
    if (moved) act(() => (state.dragged = moved));
  };
  canvas.onpointerup = canvas.onpointercancel = (pointer) => {
    pressed = null;
    if (!dragging) return;
    dragging = null;
    onInput(() => {
      const { dragged } = state;
      state.dragged = null;
      return dragged && pointer.type === "pointerup" && decide(dragged);
    });
  };
}

// A control gives up the focus once it is used, so that the arrows turn pages again.
function onChange(id, action) {
  byId(id).onchange = ({ target }) => {
    const { value, checked, selectedIndex } = target;
    target.blur();
    onInput(() => action({ value, checked, selectedIndex }));
  };
}

// A comment belongs to the event that was selected when the reader began to write it.
function listenToComment(field) {
  let about = null;
  field.onfocus = () => act(() => {
    about = state.selected;
    if (!field.dataset.edited) field.value = selectedItem()?.comment ?? "";
  });
  field.oninput = () => (field.dataset.edited = "true");
  field.onblur = () => {
    const comment = field.value.trim(), { edited } = field.dataset;
    if (edited) onInput(async () => {
      const item = items().find(({ id }) => id === about);
      if (item && item.comment !== comment) await change({ comment }, item);
      delete field.dataset.edited;
    });
  };
  addEventListener("beforeunload", (leaving) => field.dataset.edited && leaving.preventDefault());
}

// It is saved as it is written, since it may be long.
function listenToImpression(field) {
  let timer;
  const save = () => field.dataset.edited && onInput(async () => {
    const text = field.value;
    await setImpression(text);
    if (field.value === text) delete field.dataset.edited;
  });
  field.oninput = () => {
    field.dataset.edited = "true";
    clearTimeout(timer);
    timer = setTimeout(save, PAUSE_IN_TYPING_MS);
  };
  field.onblur = byId("writing").onclose = save;
  addEventListener("beforeunload", (leaving) => field.dataset.edited && leaving.preventDefault());
}

function listenToNotes(list) {
  byId("notes-tab").onclick = () => onInput(() => (state.search = byId("search").value));
  byId("events-tab").onclick = () => onInput(() => (state.search = null));
  byId("search").oninput = ({ target: { value } }) => onInput(() => (state.search = value));
  list.onclick = ({ target: { dataset } }) => dataset.time && onInput(() => showStart(+dataset.time));
  list.onscroll = () => list.scrollTop + 2 * list.clientHeight > list.scrollHeight && listMoreNotes();
}

export function listenToMouse() {
  listenToComment(byId("comment"));
  listenToImpression(byId("impression"));
  listenToNotes(byId("notes"));
  byId("paper").onscroll = () => act();
  listenToTrends(byId("overview"));
  listenToEeg(byId("eeg"));
  byId("lists").onclick = ({ target }) => onInput(() => select(items().find((item) => item.id === target.dataset.id)));
  for (const name of Object.keys(CHOICES)) onChange(name, ({ selectedIndex }) => set(name, CHOICES[name][selectedIndex]));
  onChange("type", ({ value }) => change({ type: value }));
  onChange("side", ({ value }) => change({ side: value || null }));
  onChange("through", ({ checked }) => setReadThrough(checked, [data.recordings.indexOf(recordingOnPage())]));
  onChange("threshold", ({ value }) => setThreshold(+value));
  byId("threshold").oninput = ({ target: { value } }) => onInput(() => byId("threshold").value === value && setThreshold(+value));
}
