// What the reader can download: one recording's events as SzCORE's TSV, and from a report the whole review.
import { isWeaker, items, overlaps, standingReference } from "decisions";
import { byId } from "dom";
import * as source from "source";
import { data, recordingOnPage, state } from "state";

const COLUMNS = ["onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration"];

// Events that nobody has judged stay in. A further column then says so, which keeps them from being read as labels.
// So does a `bckg` row of all the rest, until someone has said that it holds no other seizure.
function eventsFile(recording) {
  const reference = standingReference().map((seizure) => ({ ...seizure, verdict: "reference" }));
  const others = items().filter((item) => item.verdict !== "rejected" && (item.verdict || !isWeaker(item)) && !reference.some((seizure) => overlaps(item, seizure)));
  const within = (item) => ({ ...item, onset: Math.max(0, item.onset - recording.onset), end: Math.min(item.end - recording.onset, recording.duration) });
  const kept = [...reference, ...others].map(within).filter(({ onset, end }) => end > onset).sort((a, b) => a.onset - b.onset);
  const isRead = Boolean(state.reference) || state.status.review.read_through[data.recordings.indexOf(recording)];
  const anyOpen = !isRead || kept.some(({ verdict }) => !verdict || verdict === "unsure");
  const tail = [recording.start ?? "n/a", recording.duration.toFixed(2)], more = (cell) => (anyOpen ? [cell] : []);
  const rows = kept.map(({ onset, end, type, verdict, confidence, channels }) => {
    const sure = (verdict === "accepted" ? 1 : confidence)?.toFixed(2) ?? "n/a";
    const names = channels.join(",").replace(/^[ "]*[-=+@]./, "'$&"); // or a spreadsheet runs it as a formula
    return [onset.toFixed(2), (end - onset).toFixed(2), type, sure, names || "n/a", ...tail, ...more(verdict ?? "unreviewed")];
  });
  if (!rows.length || !isRead) rows.push(["0.00", tail[1], "bckg", "n/a", "n/a", ...tail, ...more("unreviewed")]);
  return [[...COLUMNS, ...more("verdict")], ...rows].map((row) => `${row.join("\t")}\n`).join("");
}

function save(name, text, type) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
}

export function downloadEvents() {
  const recording = recordingOnPage();
  save(recording.download, eventsFile(recording), "text/tab-separated-values");
}

// As reviews/files.py reads it.
export function downloadReview() {
  if (source.live) return downloadEvents();
  const reader = data.reader || byId("reader").value.trim().replace(/\s+/g, " ");
  if (!reader) {
    byId("reader").focus();
    throw new Error("Type your name at the top, so that the review says whose it is.");
  }
  const own = source.ownReview(), added = items().filter(({ origin, verdict }) => origin === "reader" && !verdict);
  const offered = [...own.offered, ...[...state.events, ...added].map(({ onset, end }) => [onset, end])];
  const review = { ...own, reader, offered, decisions: own.decisions.map((decision) => ({ ...decision, reader })) };
  const inName = reader.toLowerCase().replace(/[^a-z0-9_-]+/g, "-");
  save(`${data.file}.by-${inName}.review.json`, JSON.stringify({ eegtool_review: review }, null, 1), "application/json");
}
