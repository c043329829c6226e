// The review as SzCORE's events file.
import { items, overlaps, standingReference } from "decisions";
import { data } from "state";

const COLUMNS = ["onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration"];

// Events that nobody has judged stay in. A further column then says so, which keeps them from being read as labels.
function eventsFile() {
  const reference = standingReference().map((seizure) => ({ ...seizure, verdict: "reference" }));
  const others = items().filter((item) => item.verdict !== "rejected" && !reference.some((seizure) => overlaps(item, seizure)));
  const kept = [...reference, ...others].sort((a, b) => a.onset - b.onset), open = others.filter((item) => !item.verdict);
  const tail = [data.start ?? "n/a", data.duration.toFixed(2)], more = (cell) => (open.length ? [cell] : []);
  const rows = kept.map(({ onset, end, type, verdict, confidence, channels }) => {
    const sure = (verdict === "accepted" ? 1 : confidence)?.toFixed(2) ?? "n/a";
    const names = channels.join(",").replace(/^[ "]*[-=+@]./, "'$&"); // or a spreadsheet runs it as a formula
    return [onset.toFixed(2), (end - onset).toFixed(2), type, sure, names || "n/a", ...tail, ...more(verdict ?? "unreviewed")];
  });
  if (!rows.length) rows.push(["0.00", tail[1], "bckg", "n/a", "n/a", ...tail]);
  return [[...COLUMNS, ...more("verdict")], ...rows].map((row) => `${row.join("\t")}\n`).join("");
}

export function download() {
  const href = URL.createObjectURL(new Blob([eventsFile()], { type: "text/tab-separated-values" }));
  Object.assign(document.createElement("a"), { href, download: data.download }).click();
}
