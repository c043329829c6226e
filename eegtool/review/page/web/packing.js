// The compressed bytes that both sources give.

export const UNJUDGED = 255, GAP = 254, TOP_SCORE = 250; // among the scores, which are a byte a second

export async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

export async function unpackTrends(trends) {
  const sides = await Promise.all(trends.sides.map(async (side) => ({ ...side, levels: await unpack(side.levels) })));
  return { ...trends, sides };
}

// One array after another, as a map from each channel to its part.
export function byChannel(values, shape) {
  let at = 0;
  return new Map(shape.map(([pick, count]) => [pick, values.subarray(at, (at += count))]));
}
