// The source of `view`: everything comes from the server, and every decision goes to it. embedded.js is its twin.
import { byChannel, unpack, unpackTrends } from "packing";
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
const recording = (index) => (index >= 0 && index < data.count ? address(`/${index}/`) : null);

export const live = true;
export const fixed = {};
export const links = { all: address("/overview"), previous: recording(data.index - 1), next: recording(data.index + 1) };
export const marks = () => json("marks");
export const status = () => json("status");
export const events = (threshold) => json("events", withThreshold(threshold));
export const trends = async ([from, to], columns) => unpackTrends(await json("trends", { from, to, columns }));
export const decide = (change, threshold) => json("decide", withThreshold(threshold), { method: "POST", body: JSON.stringify(change) });

export async function scores() {
  const text = await json("scores");
  return text && unpack(text);
}

export async function page(at, { seconds, high_pass, low_pass, notch, montage }) {
  const query = { at, seconds, high_pass, low_pass, notch, montage: data.montages.findIndex(({ name }) => name === montage) };
  const values = new Float32Array(await (await ask("page", query)).arrayBuffer());
  const shape = Array.from({ length: values[0] }, (_, row) => [values[1 + 2 * row], values[2 + 2 * row]]);
  return byChannel(values.subarray(1 + 2 * values[0]), shape);
}
