// The list that a reader works through: the model's events, the reference's, and what has been decided about them.
// `standsFor` and `amendsReference` repeat the rules of reviews/review.py.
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
export function offered({ onset, end, type, channels, confidence }, origin) {
  const id = `${origin}-${onset.toFixed(2)}-${end.toFixed(2)}${data.suffix}`;
  return { id, verdict: null, onset, end, type, channels, confidence, origin, about: [onset, end], side: null, comment: "" };
}

// Accepting a detection as it is only confirms a reference seizure under it, whose times are an expert's.
function amendsReference({ origin, verdict, about, onset, end, type }) {
  const asDetected = origin === "model" && about[0] === onset && about[1] === end && type === "sz";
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
    if (!found.some((item) => item.id === theirs.id || overlaps(item, theirs))) found.push({ ...theirs, verdict: null, side: null, comment: "" });
  const listed = (seizure) => found.some((item) => item.verdict !== "rejected" && overlaps(item, seizure));
  const missed = standingReference().filter((seizure) => !listed(seizure)).map((seizure) => offered(seizure, "reference"));
  const all = [...found, ...missed.filter(({ id }) => !decisions.some((decision) => decision.id === id))];
  if (state.dragged && !all.some(({ id }) => id === state.dragged.id)) all.push(state.dragged);
  all.sort((a, b) => (display.order === "score" && (b.confidence ?? 0) - (a.confidence ?? 0)) || a.onset - b.onset);
  return all.map((item) => (item.id === state.dragged?.id ? state.dragged : item));
}

export const selectedItem = () => items().find((item) => item.id === state.selected);
export const kindOf = (item) => item.verdict ?? (item.origin === "reference" ? "reference" : "detected");
export const colleaguesOn = (item) => state.status.colleagues.filter((theirs) => theirs.verdict !== "outside" && overlaps(item, theirs));
