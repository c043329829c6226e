// Everything on the page that is text or a control, brought in line with the state.
import { colleaguesOn, isWeaker, kindOf, rowOf } from "decisions";
import { byId, element } from "dom";
import { measured } from "measure";
import { showNotes } from "notes";
import { showProgress } from "progress";
import * as source from "source";
import { CHOICES, clamp, data, display, recordingOnPage, state } from "state";
import { date, dayAndTime, elapsed, length, timeOfDay } from "time";

export const SIDES = [null, "left", "right", "both", "unclear"];
const MOST_LISTED = 100; // around the selected one: a week at a low threshold has thousands
const UNITS = { high_pass: "Hz", low_pass: "Hz", notch: "Hz", seconds: "s" };
let listedAs, choicesAs; // what the list and the controls show, so that they are rebuilt only when that changes

function options(select, pairs) {
  select.replaceChildren();
  for (const [value, words] of pairs) element("option", words, select, { value });
}

function showLink(id, link, words) {
  byId(id).hidden = !link;
  if (link) Object.assign(byId(id), { href: link.address, textContent: words(link.same_patient ? link.name : `patient ${link.name}`) });
}

export function buildPanel() {
  byId("name").textContent = data.name;
  options(byId("type"), data.types.map((type) => [type, type]));
  options(byId("side"), SIDES.map((side) => [side ?? "", side ? `side: ${side}` : "model's side"]));
  byId("write").hidden = byId("around").hidden = !source.live;
  byId("save").hidden = source.live;
  byId("reader-label").hidden = Boolean(data.reader);
  if (!source.live) return;
  for (const id of ["all", "summary"]) byId(id).href = data.links[id];
  showLink("previous", data.links.previous, (name) => `‹ ${name}`);
  showLink("next", data.links.next, (name) => `${name} ›`);
}

function showChoices() {
  const content = String([CHOICES.montage, state.page.unit]), units = { ...UNITS, sensitivity: `${state.page.unit}/mm` };
  const words = (name, value) => (name === "order" ? `by ${value}` : value ? `${value} ${units[name] ?? ""}`.trim() : "off");
  for (const [name, values] of Object.entries(CHOICES)) {
    const select = byId(name), value = name === "montage" ? state.page.montage : display[name];
    if (content !== choicesAs) options(select, values.map((each) => [each, words(name, each)]));
    if (select.value !== String(value)) select.value = value;
    select.disabled = name in source.fixed;
  }
  choicesAs = content;
}

function described(item) {
  const { onset, end, verdict, origin, confidence, type, side, comment } = item;
  const score = confidence && `score ${confidence.toFixed(2)}`;
  const from = { reader: "added", reference: verdict ? "reference" : "reference, not detected", model: score, weaker: score };
  const reason = rowOf(item), why = reason?.group ? "like a rejected one" : reason?.like && "like a seizure";
  const earlier = verdict && !source.isOwn(item) && `(${item.reader || "earlier review"})`;
  const own = [from[origin], why, earlier ? `${verdict} ${earlier}` : verdict, type !== "sz" && type, side, comment && "✎"];
  const theirs = [...new Set(colleaguesOn(item).map((each) => `${each.reader}: ${each.verdict}`))];
  return [`${dayAndTime(onset)}, ${length(end - onset)}`, own.filter(Boolean).join(", "), ...theirs].join("\n");
}

function closingLine(shown, total) {
  const { scoring } = state.status;
  if (!state.complete) return `Looking for seizures${scoring ? `, ${Math.floor(100 * scoring)}%` : ""}…`;
  if (!total) return "No events.";
  return total > shown ? `${total} in all` : null;
}

function showList(listed) {
  const index = listed.findIndex((item) => item.id === state.selected), events = (all) => all.filter((item) => !isWeaker(item)).length;
  const first = clamp(index - MOST_LISTED / 2, 0, listed.length - MOST_LISTED), some = listed.slice(first, first + MOST_LISTED);
  const last = closingLine(events(some), events(listed)), content = JSON.stringify([some, index, last, state.status.colleagues, state.queue]);
  if (content === listedAs) return;
  listedAs = content;
  for (const id of ["events", "weaker"]) byId(id).replaceChildren();
  const rows = some.map((item) => {
    const row = element("li", described(item).trim(), byId(isWeaker(item) ? "weaker" : "events"), { className: kindOf(item) });
    row.dataset.id = item.id;
    row.setAttribute("aria-current", item.id === state.selected);
    return row;
  });
  if (last) element("li", last, byId("events"));
  for (const row of [rows[index - first + 1], rows[index - first]]) row?.scrollIntoView({ block: "nearest" });
}

function showStatus(listed) {
  const { remarks, trouble, file } = state.status, count = (kind) => listed.filter((item) => kindOf(item) === kind).length;
  const labelled = state.reference && `reference seizures: ${state.reference.length}`;
  const files = data.recordings.length > 1 && `${data.recordings.length} files`, reader = data.reader && `read by ${data.reader}${data.blind ? ", blind" : ""}`;
  byId("about").textContent = [data.recordings[0].start, `${elapsed(data.duration)} long`, files, state.model, labelled, reader].filter(Boolean).join(" · ");
  const ifAny = (kind, words) => count(kind) && `${count(kind)} ${words}`;
  byId("tally").textContent = [`${count("accepted")} accepted`, `${count("rejected")} rejected`, ifAny("unsure", "unsure"), ifAny("detected", "to go")].filter(Boolean).join(", ");
  const kept = source.live ? (file ? `Saved at once in ${file.replace(/[\\/][^\\/]*$/, "")}` : "") : "Kept in this browser until you save the review.";
  Object.assign(byId("kept"), { textContent: kept, title: file ?? "" });
  Object.assign(byId("trouble"), { textContent: state.failure ?? trouble ?? "", hidden: !(state.failure ?? trouble) });
  if (byId("remarks").textContent.toLowerCase() === remarks.join("").toLowerCase()) return;
  byId("remarks").replaceChildren();
  for (const remark of remarks) element("li", remark[0].toUpperCase() + remark.slice(1), byId("remarks"));
}

function showDecision(item) {
  for (const [name, value] of Object.entries({ type: item?.type ?? "sz", side: item?.side ?? "", comment: item?.comment ?? "" })) {
    const field = byId(name);
    field.disabled = !item;
    if (document.activeElement !== field && !field.dataset.edited) field.value = value;
  }
}

function showPlace() {
  const recording = recordingOnPage(), since = `+${elapsed(state.at)}`;
  const parts = recording.clock === null ? [elapsed(state.at)] : [`${date(state.at) ?? ""} ${timeOfDay(state.at)}`, since];
  byId("display").textContent = [...(data.recordings.length > 1 ? [recording.name.split("/").at(-1)] : []), ...parts].join(" · ");
}

export function showPanel(listed) {
  const item = listed.find(({ id }) => id === state.selected);
  showChoices();
  showDecision(item);
  showNotes();
  byId("through").checked = state.status.review.read_through[data.recordings.indexOf(recordingOnPage())];
  byId("threshold-label").hidden = !source.live || state.threshold === null;
  if (document.activeElement !== byId("threshold")) byId("threshold").value = state.threshold;
  byId("threshold-value").value = state.threshold?.toFixed(2);
  showPlace();
  byId("measured").value = measured();
  byId("lacks").textContent = state.page.remark;
  document.body.dataset.size = display.trends;
  if (!byId("impression").dataset.edited) byId("impression").value = state.status.review.impression ?? "";
  showStatus(listed);
  showProgress(listed);
  showList(listed);
}
