// The source of `report`: everything is in the page, and decisions stay in the browser. server.js is its twin.
import { offered } from "decisions";
import { byChannel, unpack, unpackTrends } from "packing";
import { data } from "state";

const STORE = `eegtool-decisions-${data.key}`, NOT_RECORDED = -16001;
const stored = data.traces;
let changes = null, trouble = null; // by id: what differs from the review that the page was made with

export const live = false;
export const fixed = stored.filters;
export const links = null;
export const marks = async () => data;
export const events = async () => data;
export const scores = () => unpack(data.scores);
export const trends = () => unpackTrends(data.trends);

// A page of version 1 stored a verdict and two times for each of its events, in their order.
function earlierChanges() {
  const known = [...data.events.map((e) => offered(e, "model")), ...(data.reference ?? []).map((e) => offered(e, "reference"))];
  const decisions = (JSON.parse(localStorage.getItem(`eegtool-review-${data.earlier.key}`)) ?? []).flatMap((now, index) => {
    const [onset, end] = data.earlier.events[index], event = known.find((each) => each.onset === onset && each.end === end);
    return now.verdict || now.onset !== onset || now.end !== end ? [{ ...event, ...now }] : [];
  });
  return Object.fromEntries(decisions.map((decision) => [decision.id, decision]));
}

function inStorage(action) {
  try {
    if (!trouble) action();
  } catch {
    trouble = "This browser stores nothing, so download your decisions before you leave the page.";
  }
}

export async function status() {
  inStorage(() => (changes = JSON.parse(localStorage.getItem(STORE)) ?? earlierChanges()));
  const made = Object.fromEntries(data.review.decisions.map((decision) => [decision.id, decision]));
  return { review: { decisions: Object.values({ ...made, ...changes }).filter(Boolean) }, remarks: data.remarks, trouble };
}

export async function decide({ id, decision }) {
  await status();
  changes = { ...changes, [id]: decision };
  inStorage(() => localStorage.setItem(STORE, JSON.stringify(changes)));
  return (await status()).review;
}

// Steps between samples, channel after channel: all the low bytes, then all the high ones.
async function storedPage(index) {
  const bytes = await unpack(stored.pages[index]), values = new Float32Array(bytes.length / 2);
  for (let i = 0, level = 0; i < values.length; i++) {
    level += ((bytes[i] | (bytes[values.length + i] << 8)) << 16) >> 16;
    values[i] = level === NOT_RECORDED ? NaN : level * stored.step;
  }
  return byChannel(values, stored.shape);
}

export async function page(at, { seconds }) {
  const rows = new Map(stored.shape.map(([pick, count]) => [pick, new Float32Array((count * seconds) / stored.seconds).fill(NaN)]));
  for (let index = Math.floor(at / stored.seconds); index * stored.seconds < at + seconds; index++) {
    for (const [pick, values] of index in stored.pages ? await storedPage(index) : []) {
      const shift = Math.round((index - at / stored.seconds) * values.length), row = rows.get(pick);
      row.set(values.subarray(Math.max(0, -shift), row.length - shift), Math.max(0, shift));
    }
  }
  return rows;
}
