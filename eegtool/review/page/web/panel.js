// Everything on the page that is text or a control, brought in line with the state.
import { kindOf } from "decisions";
import { byId, element } from "dom";
import * as source from "source";
import { CHOICES, clamp, data, display, montage, state } from "state";
import { DAY, date, elapsed, length, timeOfDay } from "time";

const MOST_LISTED = 100; // around the selected one: a week at a low threshold has thousands
const UNITS = { high_pass: "Hz", low_pass: "Hz", notch: "Hz", spacing: data.unit, seconds: "s" };
let listedAs; // what the list shows, so that it is rebuilt only when that changes

function options(select, pairs) {
  select.replaceChildren();
  for (const [value, words] of pairs) element("option", words, select, { value });
}

export function buildPanel() {
  byId("name").textContent = data.name;
  for (const [name, values] of Object.entries(CHOICES)) {
    options(byId(name), values.map((value) => [value, value ? `${value} ${UNITS[name] ?? ""}`.trim() : "off"]));
    byId(name).disabled = name in source.fixed;
  }
  options(byId("type"), data.types.map((type) => [type, type]));
  byId("through-label").hidden = byId("around").hidden = !source.live;
  for (const [id, href] of Object.entries(source.links ?? {})) if (href) byId(id).href = href;
}

export function showNotes() {
  options(byId("notes"), [["", `Notes (${state.notes.length})`], ...state.notes.map(([time, words]) => [time, `${timeOfDay(time)} ${words}`])]);
  byId("notes-label").hidden = !state.notes.length;
}

function described({ onset, end, verdict, origin, confidence, type }) {
  const day = data.duration > DAY ? (date(onset)?.slice(5) ?? "") : "";
  const from = { reader: "added", reference: verdict ? "reference" : "reference, not detected", model: confidence && `score ${confidence.toFixed(2)}` };
  return `${day} ${timeOfDay(onset)}, ${length(end - onset)}\n${[from[origin], verdict, type !== "sz" && type].filter(Boolean).join(", ")}`;
}

function closingLine(shown, total) {
  const { scoring } = state.status;
  if (state.events === null) return `Looking for seizures${scoring ? `, ${Math.floor(100 * scoring)}%` : ""}…`;
  if (!total) return "No events.";
  return total > shown ? `${total} in all` : null;
}

function showList(listed) {
  const list = byId("events"), index = listed.findIndex((item) => item.id === state.selected);
  const first = clamp(index - MOST_LISTED / 2, 0, listed.length - MOST_LISTED), some = listed.slice(first, first + MOST_LISTED);
  const last = closingLine(some.length, listed.length), content = JSON.stringify([some, index, last]);
  if (content === listedAs) return;
  listedAs = content;
  list.replaceChildren();
  for (const item of some) {
    const row = element("li", described(item).trim(), list, { className: kindOf(item) });
    row.dataset.id = item.id;
    row.setAttribute("aria-current", item.id === state.selected);
  }
  if (last) element("li", last, list);
  list.children[index - first]?.scrollIntoView({ block: "nearest" });
}

function showStatus(listed) {
  const { remarks, trouble, file } = state.status, count = (kind) => listed.filter((item) => kindOf(item) === kind).length;
  const labelled = state.reference && `reference seizures: ${state.reference.length}`;
  byId("about").textContent = [data.start, `${elapsed(data.duration)} long`, state.model, labelled].filter(Boolean).join(" · ");
  byId("tally").textContent = `${count("accepted")} accepted, ${count("rejected")} rejected${count("detected") ? `, ${count("detected")} to go` : ""}`;
  const kept = source.live ? (file ? `Saved at once in ${file.split(/[\\/]/).at(-1)}` : "") : "Kept in this browser until you download.";
  Object.assign(byId("kept"), { textContent: kept, title: file ?? "" });
  Object.assign(byId("trouble"), { textContent: state.failure ?? trouble ?? "", hidden: !(state.failure ?? trouble) });
  if (byId("remarks").children.length === remarks.length) return;
  byId("remarks").replaceChildren();
  for (const remark of remarks) element("li", remark[0].toUpperCase() + remark.slice(1), byId("remarks"));
}

export function showPanel(listed) {
  const item = listed.find(({ id }) => id === state.selected);
  for (const name of Object.keys(CHOICES)) if (byId(name).value !== String(display[name])) byId(name).value = display[name];
  byId("type").disabled = !item;
  if (document.activeElement !== byId("type")) byId("type").value = item?.type ?? "sz";
  byId("through").checked = state.status.review.read_through;
  byId("threshold-label").hidden = !source.live || state.threshold === null;
  if (document.activeElement !== byId("threshold")) byId("threshold").value = state.threshold;
  byId("threshold-value").value = state.threshold?.toFixed(2);
  byId("display").textContent = data.clock === null ? elapsed(state.at) : `${date(state.at) ?? ""} ${timeOfDay(state.at)} · +${elapsed(state.at)}`;
  byId("lacks").textContent = montage().remark;
  document.body.classList.toggle("low", !display.trends);
  showList(listed);
  showStatus(listed);
}
