// The compressed bytes that both sources give.

export const UNJUDGED = 255, GAP = 254, TOP_SCORE = 250; // among the scores, which are a byte a second
export const heightOf = (score) => Math.max(0, 1 - Math.log(score) / Math.log(0.005)); // as a share of the top; trends.py has the same

export async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

export async function unpackTrends(trends) {
  const sides = await Promise.all(trends.sides.map(async (side) => ({ ...side, levels: await unpack(side.levels) })));
  return { ...trends, sides };
}

// Each of the rows with its `values`, which lie one after another.
export function split(values, rows) {
  let at = 0;
  return rows.map((row) => ({ ...row, values: values.subarray(at, (at += row.count)) }));
}
