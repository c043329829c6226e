// The keyboard. Each group is a line of the help.
import { selectedItem } from "decisions";
import { byId, element } from "dom";
import { download } from "download";
import { add, change, cursor, judge, move, setReadThrough, undo } from "editing";
import { look, select, showEnd, step, zoom } from "navigation";
import { onInput } from "render";
import { cycle, set, setThreshold } from "settings";
import * as source from "source";
import { data, display, state } from "state";

const COMMON_TYPES = ["sz", "sz_foc", "sz_foc_a", "sz_foc_ia", "sz_foc_f2b", "sz_gen", "sz_gen_m_tonicClonic", "sz_gen_nm", "sz_uo"];
const shift = (onset, end) => () => move((item) => ({ onset: item.onset + onset, end: item.end + end }));
const turn = (way) => (by) => look(state.at + way * (by < 0 ? 1 : display.seconds));
const cycling = (name) => (by) => cycle(name, by);
const follow = (link) => () => link && location.assign(link);

// An action is given 1, or -1 with Shift.
const GROUPS = [
  ["accept or reject the event, and go to the next", { a: () => judge("accepted"), r: () => judge("rejected") }],
  ["add a seizure at the cursor, which a click sets (or Shift and drag)", { n: add }],
  ["undo", { u: undo }],
  ["next and previous event", { j: () => step(1), k: () => step(-1) }],
  ["go to its onset or its end", { o: () => select(selectedItem()), e: () => selectedItem() && showEnd(selectedItem().end) }],
  ["it begins or finishes at the cursor (or drag an end)", { b: () => move(() => ({ onset: cursor() })), f: () => move(() => ({ end: cursor() })) }],
  ["move its onset by 1 s", { "[": shift(-1, 0), "]": shift(1, 0) }],
  ["move its end by 1 s", { "{": shift(0, -1), "}": shift(0, 1) }],
  ["move both by 1 s", { ",": shift(-1, -1), ".": shift(1, 1) }],
  ["its type", { y: (by) => change({ type: COMMON_TYPES.at((COMMON_TYPES.indexOf(selectedItem()?.type) + by) % COMMON_TYPES.length) }) }],
  ["turn the page, or with Shift move by 1 s", { ArrowLeft: turn(-1), ArrowRight: turn(1) }],
  ["the start and the end of the recording", { Home: () => look(0), End: () => look(data.duration) }],
  ["gain", { ArrowUp: () => cycle("spacing", -1, true), ArrowDown: () => cycle("spacing", 1, true) }],
  ["montage; page length (Shift goes back)", { m: cycling("montage"), p: cycling("seconds") }],
  ["show or hide the other signals; the trends", { c: () => set("others", !display.others), t: () => set("trends", !display.trends) }],
  ["zoom the trends in and out (or the wheel)", { z: () => zoom(0.5), x: () => zoom(2) }],
  ["order by time or by score", { s: cycling("order") }],
  ["download the events", { d: download }],
  ["these keys", { "?": () => byId("help").showModal() }],
];
const WITH_A_SERVER = [
  ["high-pass, low-pass, notch", { h: cycling("high_pass"), l: cycling("low_pass"), q: cycling("notch") }],
  ["lower or raise the threshold", { "-": () => setThreshold(state.threshold - 0.05), "+": () => setThreshold(state.threshold + 0.05) }],
  ["there is no other seizure in this recording", { g: () => setReadThrough(!state.status.review.read_through) }],
  ["previous and next recording", { "<": follow(source.links?.previous), ">": follow(source.links?.next) }],
];
const groups = source.live ? [...GROUPS.slice(0, -2), ...WITH_A_SERVER, ...GROUPS.slice(-2)] : GROUPS;
const actions = Object.assign({}, ...groups.map(([, keys]) => keys));
const ARROWS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" }, SAME = { "=": "+", PageUp: "ArrowLeft", PageDown: "ArrowRight" };

// The action's key for a stroke, or null for the browser's own shortcuts. Ctrl-Z undoes.
function keyOf({ key, ctrlKey, altKey, metaKey, shiftKey }) {
  const typed = key.length === 1 ? key.toLowerCase() : key;
  // Many keyboards type brackets with AltGr, which some browsers report as Ctrl and Alt together.
  const shortcut = metaKey || (ctrlKey !== altKey && !"[]{}".includes(typed));
  if (!shortcut) return SAME[typed] ?? typed;
  return typed === "z" && !altKey && !shiftKey ? "u" : null;
}

function onKey(stroke) {
  const key = keyOf(stroke);
  const choosing = stroke.target.tagName === "SELECT" && (key === "ArrowUp" || key === "ArrowDown");
  if (!Object.hasOwn(actions, key) || choosing || byId("help").open) return;
  stroke.preventDefault();
  // A key that is held down must not judge one event after another.
  if (!(stroke.repeat && "arn".includes(key))) onInput(() => actions[key](stroke.shiftKey ? -1 : 1));
}

export function listenToKeys() {
  for (const [words, keys] of groups) {
    element("dt", Object.keys(keys).map((key) => ARROWS[key] ?? key).join("  "), byId("keys"));
    element("dd", words, byId("keys"));
  }
  addEventListener("keydown", onKey);
  for (const button of document.querySelectorAll("[data-key]")) button.onclick = () => onInput(() => actions[button.dataset.key](1));
}
