// The source of `view`: everything comes from the server, and every decision goes to it. embedded.js is its twin.
import { split, unpack, unpackTrends } from "packing";
import { data } from "state";

const token = new URLSearchParams(location.search).get("token");
const address = (path, query = {}) => `${path}?${new URLSearchParams({ ...query, token })}`;
const withThreshold = (threshold) => (threshold === null ? {} : { threshold });

async function ask(what, query, how) {
  const answer = await fetch(address(`/${data.index}/${what}`, query), how).catch(() => {
    throw new Error("The server has stopped, so nothing more can be saved. Start eegtool view again, and open its new address.");
  });
  if (!answer.ok) throw new Error(await answer.text());
  return answer;
}

const json = async (...question) => (await ask(...question)).json();

export const live = true;
export const fixed = {};
export const isOwn = (decision) => decision.reader !== "";
export const marks = () => json("marks");
export const status = () => json("status");
// With `at`, the server also scores more of the stay, from that time first.
export const events = (threshold, at) => json("events", { ...withThreshold(threshold), ...(at === undefined ? {} : { at }) });
export const queue = (threshold) => json("queue", withThreshold(threshold));
export const trends = async ([from, to], columns, at) => unpackTrends(await json("trends", { from, to, columns, at }));
export const decide = (change, threshold) => json("decide", withThreshold(threshold), { method: "POST", body: JSON.stringify(change) });

export async function scores() {
  const text = await json("scores");
  return text && unpack(text);
}

export async function page(at, { seconds, high_pass, low_pass, notch, montage }) {
  const bytes = await (await ask("page", { at, seconds, high_pass, low_pass, notch, montage })).arrayBuffer();
  const end = 4 + new DataView(bytes).getUint32(0, true), described = JSON.parse(new TextDecoder().decode(bytes.slice(4, end)));
  const all = split(new Float32Array(bytes, end), [...described.rows, ...described.others]);
  return { ...described, rows: all.slice(0, described.rows.length), others: all.slice(described.rows.length) };
}
