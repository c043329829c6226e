// The reader's decisions, the keys that make them, and the events file that they give.

const SPACINGS = [10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000, 2000];
const STORE = `eegtool-review-${data.key}`;
const byId = (id) => document.getElementById(id);
const fresh = (event) => ({ verdict: null, onset: event.onset, end: event.onset + event.duration });
const view = { index: 0, at: 0, spacing: SPACINGS.indexOf(150), drawn: 0, explained: null };
const decisions = data.events.map(fresh);
let scores, spectrogram;

// Text from a file only ever becomes a text node.
function element(tag, text, parent) {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }));
}

function stored(action) {
  try {
    action();
  } catch {
    byId("about").textContent = "This browser stores nothing, so download your decisions before you leave the page.";
  }
}

function kindOf(index) {
  return decisions[index].verdict ?? (data.events[index].missed ? "reference" : "detected");
}

// SzCORE's columns. An event that nobody has judged stays in, with the confidence that it came with.
function eventsFile() {
  const tail = [data.start ?? "n/a", data.duration.toFixed(2)];
  const rows = data.events
    .map((event, index) => ({ ...event, ...decisions[index] }))
    .filter((event) => event.verdict !== "rejected")
    .sort((a, b) => a.onset - b.onset)
    .map(({ onset, end, type, verdict, confidence, channels }) => {
      const sure = (verdict ? 1 : confidence)?.toFixed(2) ?? "n/a";
      const names = channels.join(",").replace(/^[ "]*[-=+@]./, "'$&"); // or a spreadsheet runs it as a formula
      return [onset.toFixed(2), (end - onset).toFixed(2), type, sure, names || "n/a", ...tail];
    });
  if (!rows.length) rows.push(["0.00", tail[1], "bckg", "n/a", "n/a", ...tail]);
  const header = ["onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration"];
  return [header, ...rows].map((row) => `${row.join("\t")}\n`).join("");
}

function download() {
  const href = URL.createObjectURL(new Blob([eventsFile()], { type: "text/tab-separated-values" }));
  Object.assign(document.createElement("a"), { href, download: data.download }).click();
}

function look(time) {
  view.at = Math.max(0, Math.min(Math.floor(time), Math.ceil(data.duration) - PAGE));
}

function select(index) {
  view.index = Math.max(0, Math.min(index, decisions.length - 1));
  look(decisions[view.index].onset - 3);
}

function judge(verdict) {
  decisions[view.index].verdict = verdict;
  if (view.index + 1 < decisions.length) select(view.index + 1);
}

function move(onset, end) {
  const now = decisions[view.index];
  const moved = { onset: Math.max(0, now.onset + onset), end: Math.min(data.duration, now.end + end) };
  if (moved.end - moved.onset >= 1) Object.assign(now, moved);
  const edge = onset ? now.onset : now.end;
  if (edge < view.at || edge > view.at + PAGE) look(edge - PAGE / 2);
}

const KEYS = {
  a: () => judge("accepted"),
  r: () => judge("rejected"),
  u: () => (decisions[view.index] = fresh(data.events[view.index])),
  j: () => select(view.index + 1),
  k: () => select(view.index - 1),
  o: () => select(view.index),
  e: () => look(decisions[view.index].end - 7),
  "[": () => move(-1, 0),
  "]": () => move(1, 0),
  "{": () => move(0, -1),
  "}": () => move(0, 1),
  ",": () => move(-1, -1),
  ".": () => move(1, 1),
  ArrowLeft: (fine) => look(view.at - (fine ? 1 : PAGE)),
  ArrowRight: (fine) => look(view.at + (fine ? 1 : PAGE)),
  ArrowUp: () => (view.spacing = Math.max(0, view.spacing - 1)),
  ArrowDown: () => (view.spacing = Math.min(SPACINGS.length - 1, view.spacing + 1)),
};

function press(key, fine) {
  if (key === "d") download();
  else if (decisions.length) {
    KEYS[key](fine);
    stored(() => localStorage.setItem(STORE, JSON.stringify(decisions)));
    render();
  }
}

function renderList() {
  byId("events").replaceChildren();
  decisions.forEach(({ onset, end, verdict }, index) => {
    const { missed, confidence } = data.events[index];
    const state = verdict ?? (missed ? "reference, not detected" : `score ${confidence?.toFixed(2) ?? "unknown"}`);
    const item = element("li", `${clock(onset)}, ${Math.round(end - onset)} s\n${state}`, byId("events"));
    Object.assign(item, { className: kindOf(index), onclick: () => (select(index), render()) });
    item.setAttribute("aria-current", index === view.index);
  });
  byId("events").children[view.index]?.scrollIntoView({ block: "nearest" });
  if (!decisions.length) element("li", "No events were found.", byId("events"));
  const count = (verdict) => decisions.filter((decision) => decision.verdict === verdict).length;
  const open = count(null) ? `, ${count(null)} not reviewed (these stay in the file)` : "";
  byId("tally").textContent = `${count("accepted")} accepted, ${count("rejected")} rejected${open}`;
}

function renderWhy(event) {
  const why = byId("why");
  why.replaceChildren();
  if (event.type !== "sz") element("h2", `Type: ${event.type}`, why);
  element("h2", "Where it began", why);
  element("p", event.channels.join(", ") || "The model names none.", why);
  for (const table of event.explained?.tables ?? []) {
    element("h2", table.title, why);
    drawTable(element("canvas", "", why), table, event.explained.from, event.explained.to);
  }
}

async function render() {
  const turn = ++view.drawn, event = data.events[view.index], first = Math.floor(view.at / PAGE);
  const spans = decisions.map(({ onset, end }, index) => ({ onset, end, kind: kindOf(index), row: 0 }));
  for (const [onset, end] of data.reference ?? []) spans.push({ onset, end, kind: "reference", row: 1 });
  renderList();
  drawOverview(byId("overview"), scores, spectrogram, spans, view.at);
  byId("display").textContent = `${clock(view.at)} · ${data.band.join("-")} Hz · ${SPACINGS[view.spacing]} ${data.unit} a row · negative up`;
  if (!event) return;
  if (view.explained !== event) renderWhy((view.explained = event));
  const pages = await Promise.all([readPage(first), readPage(first + 1)]);
  if (turn === view.drawn) drawEeg(byId("eeg"), pages, scores, spans, view.at, SPACINGS[view.spacing], event.channels);
}

function selectNearest(click) {
  const time = ((click.offsetX - LEFT) / (click.target.clientWidth - LEFT)) * data.duration;
  const distances = decisions.map(({ onset, end }) => Math.max(onset - time, time - end, 0));
  if (decisions.length) select(distances.indexOf(Math.min(...distances)));
  if (Math.floor(time / PAGE) in data.pages) look(time);
  render();
}

async function start() {
  byId("name").textContent = data.name;
  const labelled = data.reference ? `reference seizures: ${data.reference.length}` : "unlabelled";
  const facts = [data.start, `${clock(data.duration)} long`, data.model, `threshold ${data.threshold}`, labelled];
  byId("about").textContent = [...facts, data.unjudged && `${data.unjudged} s not judged`].filter(Boolean).join(" · ");
  for (const remark of data.remarks) element("li", remark, byId("remarks"));
  stored(() => Object.assign(decisions, JSON.parse(localStorage.getItem(STORE))));
  scores = await unpack(data.scores);
  spectrogram = spectrogramImage(await unpack(data.spectrogram.data));
  if (decisions.length) select(Math.max(0, decisions.findIndex((decision) => !decision.verdict)));
  else document.querySelector("section").hidden = true;

  addEventListener("keydown", (stroke) => {
    const key = stroke.key.length === 1 ? stroke.key.toLowerCase() : stroke.key;
    // Many keyboards type brackets with AltGr, which some browsers report as Ctrl and Alt together.
    const shortcut = stroke.metaKey || (stroke.ctrlKey !== stroke.altKey && !"[]{}".includes(key));
    if (shortcut || !(key in KEYS || key === "d")) return;
    stroke.preventDefault();
    press(key, stroke.shiftKey);
  });
  addEventListener("resize", () => ((view.explained = null), render()));
  for (const button of document.querySelectorAll("[data-key]")) button.onclick = () => press(button.dataset.key, false);
  byId("download").onclick = download;
  byId("overview").onclick = selectNearest;
  await render();
  document.body.dataset.ready = "true";
}

start();
