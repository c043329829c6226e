// How far the reader has come through the weaker candidates, what the last ones yielded, and the question at the end.
import { groupOf, isWeaker, rowOf } from "decisions";
import { byId } from "dom";
import { data, state } from "state";
import { dayAndTime } from "time";

const RECENT = 10, ENOUGH = 5; // candidates; rejections in a row after which the page asks

const CHECKS = { peak: "This is where it scores highest.", end: "This is where it ends. To move that, drag it, or click and press f." };
const KEYS = { accepted: "a", rejected: "r", unsure: "i" };

const counted = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

function yielded(judged, inARow) {
  const recent = judged.slice(-RECENT), seizures = recent.filter(({ verdict }) => verdict === "accepted").length;
  if (!recent.length) return "";
  const lately = seizures && inARow > 1 ? `, and the last ${inARow} were rejected` : "";
  return `${counted(seizures, "seizure")} in the last ${recent.length} reviewed${lately}.`;
}

function hint(item, listed) {
  if (!item) return "";
  if (state.checking && item.verdict) return `${CHECKS[state.checking]} Press ${KEYS[item.verdict]} again to go on.`;
  const { group, like } = rowOf(item) ?? {};
  if (group) return `Like the alarm that you rejected at ${dayAndTime(group[0])}. Shift+R shows ${counted(groupOf(group, listed).length, "such candidate")} beside it.`;
  return like ? `Like the seizure at ${dayAndTime(like[0])}.` : "";
}

export function showProgress(listed) {
  const weaker = listed.filter(isWeaker), judged = weaker.filter(({ verdict }) => verdict), left = weaker.length - judged.length;
  const inARow = judged.length - 1 - judged.findLastIndex(({ verdict }) => verdict !== "rejected");
  const searching = state.searched < 1 ? ` Looking for more like these, ${Math.floor(100 * state.searched)}%…` : "";
  byId("weaker-heading").hidden = !weaker.length;
  byId("yield").textContent = state.searched === null ? "" : `${counted(left, "weaker candidate")} to go. ${yielded(judged, inARow)}${searching}`.trim();
  byId("hint").textContent = hint(listed.find(({ id }) => id === state.selected), listed);
  const eventsDone = state.searched === 1 && listed.every((item) => item.verdict || isWeaker(item) || item.origin === "reference");
  const isRead = state.status.review.read_through.every(Boolean), whole = data.recordings.length > 1 ? "stay" : "recording";
  byId("ask").hidden = isRead || Boolean(state.reference) || !eventsDone || Boolean(state.checking) || (left > 0 && inARow < ENOUGH);
  byId("ask-words").textContent = `${left ? `The last ${inARow} were no seizures.` : "The queue is done."} Look over the trends. Does this ${whole} hold no other seizure? Until you say so, only what you rejected counts as seizure-free.`;
}
