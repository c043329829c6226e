// The list that a reader works through: the model's events, the reference's, and what has been decided about them.
// `standsFor` and `amendsReference` repeat the rules of reviews/review.py.
import { TOP_SCORE } from "packing";
import { data, display, state } from "state";

const shared = ([a, b], { onset, end }) => Math.max(0, Math.min(b, end) - Math.max(a, onset));
export const overlaps = (one, other) => shared([one.onset, one.end], other) > 0;

// Whether a decision is about this event, which another threshold may have cut differently.
// A seizure that the reader has added says nothing of an event that it merely touches.
// Nor does a decision speak for an event that has run on since its recording grew.
function standsFor(decision, event) {
  const own = shared([decision.onset, decision.end], event), length = event.end - event.onset;
  if (decision.origin === "reader") return own > 0 && own >= length - 1;
  if (decision.cut_short && decision.end === decision.about[1] && event.end > decision.end + 5) return false;
  const common = Math.max(shared(decision.about, event), own);
  return decision.verdict === "accepted" ? common > 0 : common >= length / 2;
}

// An event in the form of a decision that is yet to be made.
// A faint one is offered `whole`, with its likely start and end.
export function offered({ whole, type, channels, confidence, ...span }, origin) {
  const [onset, end] = whole ?? [span.onset, span.end];
  const id = `${origin}-${onset.toFixed(2)}-${end.toFixed(2)}${data.suffix}`;
  return { id, verdict: null, onset, end, type, channels, confidence, origin, about: [onset, end], side: null, comment: "" };
}

// Accepting a detection as it is only confirms a reference seizure under it, whose times are an expert's.
function amendsReference({ origin, verdict, about, onset, end, type }) {
  const asDetected = origin !== "reader" && about[0] === onset && about[1] === end && type === "sz";
  return origin === "reference" ? verdict !== null : verdict === "accepted" && !asDetected;
}

// The reference's seizures that the reader has neither rejected nor replaced.
export function standingReference() {
  const amending = state.status.review.decisions.filter(amendsReference);
  return (state.reference ?? []).filter((seizure) => !amending.some((decision) => standsFor(decision, seizure)));
}

export function items() {
  const { decisions } = state.status.review;
  const open = (state.events ?? []).filter((event) => !decisions.some((decision) => standsFor(decision, event)));
  const found = [...decisions.filter(({ verdict }) => verdict !== "outside"), ...open.map((event) => offered(event, "model"))];
  // What a colleague has marked, and the model has not, is there to be judged too.
  for (const theirs of state.status.colleagues.filter(({ verdict }) => verdict === "accepted" || verdict === "unsure"))
    if (!found.some((item) => item.id === theirs.id || overlaps(item, theirs))) found.push({ ...theirs, verdict: null, time: "", side: null, comment: "" });
  const listed = (seizure) => found.some((item) => item.verdict !== "rejected" && overlaps(item, seizure));
  const missed = standingReference().filter((seizure) => !listed(seizure)).map((seizure) => offered(seizure, "reference"));
  const all = [...found, ...missed.filter(({ id }) => !decisions.some((decision) => decision.id === id))];
  if (state.dragged && !isWeaker(state.dragged) && !all.some(({ id }) => id === state.dragged.id)) all.push(state.dragged);
  const hundredths = (item) => Math.round(100 * (item.confidence ?? 0));
  const events = all.filter((item) => !isWeaker(item)).sort((a, b) => (display.order === "score" && hundredths(b) - hundredths(a)) || a.onset - b.onset);
  const touched = all.filter(isWeaker).sort((a, b) => Date.parse(a.time || "9999") - Date.parse(b.time || "9999"));
  return [...events, ...touched, ...waiting(all)].map((item) => (item.id === state.dragged?.id ? state.dragged : item));
}

export const isWeaker = ({ origin }) => origin === "weaker";
const asOffered = (row) => offered(row, row.reason === "event" ? "model" : "weaker");

// The queue's weaker candidates, but for those that are listed already: the queue may be a decision behind.
function waiting(listed) {
  const covers = (item, { id, onset, end }) => item.id === id || (item.verdict !== "rejected" && shared([onset, end], item) >= (end - onset) / 2);
  return state.queue.map(asOffered).filter((candidate) => isWeaker(candidate) && !listed.some((item) => covers(item, candidate)));
}

// The first second in which a span scores highest.
export function peakOf({ onset, end }) {
  const first = Math.floor(onset), scores = (state.scores ?? []).slice(first, Math.ceil(end)).map((each) => (each > TOP_SCORE ? 0 : each));
  return first + Math.max(0, scores.indexOf(scores.reduce((a, b) => Math.max(a, b), 0)));
}

// Why an undecided item is in the queue: its `reason`, the seizure that it is `like`, and the rejected alarm of its `group`.
export const rowOf = (item) => (item.verdict ? undefined : state.queue.find(({ onset, end }) => Math.abs(onset - item.onset) + Math.abs(end - item.end) < 0.01));
export const groupOf = (alarm, listed) => listed.filter((item) => String(rowOf(item)?.group) === String(alarm));

export const selectedItem = () => items().find((item) => item.id === state.selected);
export const kindOf = (item) => item.verdict ?? ({ reference: "reference", weaker: "weaker" }[item.origin] ?? "detected");
export const colleaguesOn = (item) => state.status.colleagues.filter((theirs) => theirs.verdict !== "outside" && overlaps(item, theirs));
