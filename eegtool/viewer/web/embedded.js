// The source of `report`: everything is in the page, and decisions stay in the browser. server.js is its twin.
import { offered } from "decisions";
import { split, unpack, unpackTrends } from "packing";
import { data } from "state";

const STORE = `eegtool-decisions-${data.key}${data.reader && `-${data.reader}`}`, NOT_RECORDED = -16001;
const stored = data.traces;
// By id: what differs from the review that the page was made with. One that was taken back is { withdrawn: when }.
let changes = null, trouble = null;
let reading = null; // what the reader has said on this page of other seizures, in the fields of a review

export const live = false;
export const fixed = stored.filters;
export const marks = async () => data;
export const events = async () => ({ events: data.events, threshold: data.threshold, model: data.model, complete: true });
export const queue = async () => ({ queue: data.queue, searched: 1 });
export const scores = () => unpack(data.scores);
export const trends = () => unpackTrends(data.trends);
export const isOwn = (decision) => !data.inherited.includes(decision);

// A page of version 1 stored a verdict and two times for each of its events, in their order.
function earlierChanges() {
  const known = [...data.events.map((e) => offered({ ...e, whole: null }, "model")), ...(data.reference ?? []).map((e) => offered(e, "reference"))];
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
    trouble = "This browser stores nothing, so save your review before you leave the page.";
  }
}

// The reader's own review, as its file holds it. An earlier page kept no times, and null for what was taken back.
export function ownReview() {
  inStorage(() => (changes = JSON.parse(localStorage.getItem(STORE)) ?? (data.reader ? {} : earlierChanges())));
  const byId = new Map(data.review.decisions.map((decision) => [decision.id, decision])), withdrawn = { ...data.review.withdrawn };
  for (const [id, change] of Object.entries(changes ?? {})) {
    const time = change?.time ?? change?.withdrawn ?? new Date().toISOString();
    if (time < (byId.get(id)?.time ?? withdrawn[id] ?? "")) continue; // the page was made again since, from a later decision
    if (change && !change.withdrawn) byId.set(id, { side: null, comment: "", ...change, time });
    else {
      byId.delete(id);
      withdrawn[id] = time;
    }
  }
  inStorage(() => (reading = JSON.parse(localStorage.getItem(`${STORE}:read`))));
  const later = reading?.read_through_time > data.review.read_through_time ? reading : {};
  return { ...data.review, ...later, decisions: [...byId.values()], withdrawn };
}

export async function status() {
  const { decisions: own, read_through, read_until } = ownReview(), isRead = read_through && data.duration <= (read_until ?? Infinity) + 2;
  const subject = ({ origin, about }) => String([origin, about]);
  const inherited = data.inherited.filter((decision) => !own.some((each) => subject(each) === subject(decision)));
  return { review: { decisions: [...own, ...inherited], read_through: [isRead] }, colleagues: data.colleagues, remarks: data.remarks, trouble };
}

const timeAfter = (last) => new Date(Math.max(Date.now(), last ? Date.parse(last) + 1 : 0)).toISOString();

export async function decide({ id, decision, read_through }) {
  const { decisions, withdrawn, read_through_time } = ownReview();
  if (id === undefined) {
    reading = { read_through, read_through_time: timeAfter(read_through_time), read_until: data.duration };
    inStorage(() => localStorage.setItem(`${STORE}:read`, JSON.stringify(reading)));
  } else {
    const time = timeAfter(decisions.find((each) => each.id === id)?.time ?? withdrawn[id]);
    changes = { ...changes, [id]: decision ? { ...decision, reader: data.reader, time } : { withdrawn: time } };
    inStorage(() => localStorage.setItem(STORE, JSON.stringify(changes)));
  }
  return (await status()).review;
}

// Steps between samples, channel after channel: all the low bytes, then all the high ones.
async function storedPage(index) {
  const bytes = await unpack(stored.pages[index]), values = new Float32Array(bytes.length / 2);
  for (let i = 0, level = 0; i < values.length; i++) {
    level += ((bytes[i] | (bytes[values.length + i] << 8)) << 16) >> 16;
    values[i] = level === NOT_RECORDED ? NaN : level * stored.step;
  }
  return split(values, stored.shape.map(([pick, count]) => ({ pick, count })));
}

async function channelsFrom(at, seconds) {
  const channels = new Map(stored.shape.map(([pick, count]) => [pick, new Float32Array((count * seconds) / stored.seconds).fill(NaN)]));
  for (let index = Math.floor(at / stored.seconds); index * stored.seconds < at + seconds; index++) {
    for (const { pick, values } of index in stored.pages ? await storedPage(index) : []) {
      const shift = Math.round((index - at / stored.seconds) * values.length), row = channels.get(pick);
      row.set(values.subarray(Math.max(0, -shift), row.length - shift), Math.max(0, shift));
    }
  }
  return channels;
}

function derived(channels, terms) {
  const values = new Float32Array(channels.get(terms[0][0]).length);
  for (const [pick, weight] of terms) {
    const own = channels.get(pick);
    for (let i = 0; i < values.length; i++) values[i] += weight * stored.scale * own[i];
  }
  return values;
}

export async function page(at, { seconds, montage }) {
  const channels = await channelsFrom(at, seconds), { unit, spelling, montages } = stored;
  const { name, remark, rows } = montages.find((each) => each.name === montage) ?? montages[0];
  return {
    montages: montages.map((each) => each.name), montage: name, remark, unit, spelling,
    rows: rows.map((row) => ({ ...row, values: derived(channels, row.terms) })),
    others: stored.others.map((other) => ({ ...other, values: channels.get(other.pick) })),
  };
}
