// The keyboard. Each group is a line of the help.
import { selectedItem } from "decisions";
import { byId, element } from "dom";
import { downloadEvents, downloadReview } from "download";
import { add, change, cursor, judge, move, redo, setReadThrough, undo, withdraw } from "editing";
import { look, select, showEnd, step, turn, zoom } from "navigation";
import { SIDES } from "panel";
import { onInput } from "render";
import { cycle, set, setThreshold } from "settings";
import { rejectAlike } from "sheet";
import * as source from "source";
import { data, display, recordingOnPage, state } from "state";

const COMMON_TYPES = ["sz", "sz_foc", "sz_foc_a", "sz_foc_ia", "sz_foc_f2b", "sz_gen", "sz_gen_m_tonicClonic", "sz_gen_nm", "sz_uo"];
const shift = (onset, end) => () => move((item) => ({ onset: item.onset + onset, end: item.end + end }));
const paging = (way) => (by) => turn(way * (by < 0 ? 1 : display.seconds));
const cycling = (name) => (by) => cycle(name, by);
const next = (values, value, by) => values.at((values.indexOf(value) + by) % values.length);

function follow(link) {
  if (link && (link.same_patient || confirm(`Leave ${data.name} for another patient, ${link.name}?`))) location.assign(link.address);
}

function toggleReadThrough(by) {
  const positions = by < 0 ? [...data.recordings.keys()] : [data.recordings.indexOf(recordingOnPage())];
  return setReadThrough(!positions.every((position) => state.status.review.read_through[position]), positions);
}

function openImpression() {
  byId("writing").showModal();
  byId("impression").focus();
}

// These take the focus at once, so that what is typed next is text and not more keys.
const FIELDS = {
  w: (by) => (by < 0 && source.live ? openImpression() : byId("comment").focus()),
  "/": () => {
    byId("notes-pane").hidden = false;
    byId("search").focus();
    onInput(() => (state.search = byId("search").value));
  },
};

// An action is given 1, or -1 with Shift.
const GROUPS = [
  ["accept, reject or be unsure of the event, and go to the next", { a: () => judge("accepted"), r: (by) => (by < 0 && source.live ? rejectAlike() : judge("rejected")), i: () => judge("unsure") }],
  ["add a seizure at the cursor, which a click sets (or Shift and drag)", { n: add }],
  ["undo, or with Shift redo", { u: (by) => (by < 0 ? redo() : undo()) }],
  ["take back your decision on the event", { Delete: withdraw }],
  ["there is no other seizure in this file, or with Shift in the stay", { g: toggleReadThrough }],
  ["next and previous event", { j: () => step(1), k: () => step(-1) }],
  ["go to its onset or its end", { o: () => select(selectedItem()), e: () => selectedItem() && showEnd(selectedItem().end) }],
  ["it begins or finishes at the cursor (or drag an end)", { b: () => move(() => ({ onset: cursor() })), f: () => move(() => ({ end: cursor() })) }],
  ["move its onset by 1 s", { "[": shift(-1, 0), "]": shift(1, 0) }],
  ["move its end by 1 s", { "{": shift(0, -1), "}": shift(0, 1) }],
  ["move both by 1 s", { ",": shift(-1, -1), ".": shift(1, 1) }],
  ["its type; its side", { y: (by) => change({ type: next(COMMON_TYPES, selectedItem()?.type, by) }), v: (by) => change({ side: next(SIDES, selectedItem()?.side, by) }) }],
  ["write a comment, which Enter saves; search the notes", FIELDS],
  ["put away the pair of cursors, which a drag draws", { Escape: () => (state.measure = null) }],
  ["turn the page, or with Shift move by 1 s", { ArrowLeft: paging(-1), ArrowRight: paging(1) }],
  ["the start and the end of the stay", { Home: () => look(0), End: () => look(data.duration) }],
  ["sensitivity", { ArrowUp: () => cycle("sensitivity", -1, true), ArrowDown: () => cycle("sensitivity", 1, true) }],
  ["montage; page length (Shift goes back)", { m: cycling("montage"), p: cycling("seconds") }],
  ["show or hide the other signals; the size of the trends", { c: () => set("others", !display.others), t: cycling("trends") }],
  ["zoom the trends in and out (or the wheel)", { z: () => zoom(0.5), x: () => zoom(2) }],
  ["order the events by score or by time", { s: cycling("order") }],
  [`download this file's events${source.live ? "" : ", or with Shift the whole review"}`, { d: (by) => (by < 0 ? downloadReview() : downloadEvents()) }],
  ["these keys", { "?": () => byId("help").showModal() }],
];
const WITH_A_SERVER = [
  ["high-pass, low-pass, notch", { h: cycling("high_pass"), l: cycling("low_pass"), q: cycling("notch") }],
  ["lower or raise the threshold", { "-": () => setThreshold(state.threshold - 0.05), "+": () => setThreshold(state.threshold + 0.05) }],
  ["show what resembles a rejected alarm, and then reject it", { "Shift+R": null }],
  ["write your impression, for the page to print", { "Shift+W": null }],
  ["previous and next stay", { "<": () => follow(data.links.previous), ">": () => follow(data.links.next) }],
];
const groups = source.live ? [...GROUPS.slice(0, -2), ...WITH_A_SERVER, ...GROUPS.slice(-2)] : GROUPS;
const actions = Object.assign({}, ...groups.map(([, keys]) => keys));
const ARROWS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" }, SAME = { "=": "+", PageUp: "ArrowLeft", PageDown: "ArrowRight", Backspace: "Delete" };

// The action's key for a stroke, and its direction. The key is null for the browser's own shortcuts but undo and redo.
function meaningOf({ key, ctrlKey, altKey, metaKey, shiftKey }) {
  const typed = key.length === 1 ? key.toLowerCase() : key, by = shiftKey ? -1 : 1;
  // Many keyboards type brackets with AltGr, which some browsers report as Ctrl and Alt together.
  const shortcut = metaKey || (ctrlKey !== altKey && !"[]{}".includes(typed));
  if (!shortcut) return [SAME[typed] ?? typed, by];
  if (altKey || !["z", "y"].includes(typed)) return [null, by];
  return ["u", typed === "y" ? -1 : by];
}

function onKey(stroke) {
  const [key, by] = meaningOf(stroke), { target } = stroke;
  if (byId("writing").open || (byId("sheet").open && !(key === "r" && by < 0))) return;
  if (target.matches("textarea, input[type=search], #reader")) {
    if (stroke.key === "Escape" || (stroke.key === "Enter" && !stroke.shiftKey && !stroke.isComposing)) {
      stroke.preventDefault();
      target.blur();
    }
    return;
  }
  const choosing = target.tagName === "SELECT" && (key === "ArrowUp" || key === "ArrowDown");
  if (!Object.hasOwn(actions, key) || choosing || byId("help").open) return;
  stroke.preventDefault();
  if (key in FIELDS) FIELDS[key](by);
  // A key that is held down must not judge one event after another.
  else if (!(stroke.repeat && "arin".includes(key))) onInput(() => actions[key](by));
}

export function listenToKeys() {
  for (const [words, keys] of groups) {
    element("dt", Object.keys(keys).map((key) => ARROWS[key] ?? key).join("  "), byId("keys"));
    element("dd", words, byId("keys"));
  }
  addEventListener("keydown", onKey);
  for (const button of document.querySelectorAll("[data-key]")) button.onclick = () => onInput(() => actions[button.dataset.key]("shift" in button.dataset ? -1 : 1));
}
