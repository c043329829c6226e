// The strip above the EEG: events, the score, and each hemisphere's trends.
import { isWeaker, kindOf } from "decisions";
import { LEFT, surface } from "dom";
import { GAP, TOP_SCORE, UNJUDGED, heightOf } from "packing";
import { clamp, data, display, gaps, state } from "state";
import { tickLabel, ticks } from "time";

export const MARKS = 14; // pixels, for the row of events on top
const AXIS = 13;
const STOPS = [[13, 8, 70], [100, 25, 130], [200, 60, 90], [250, 150, 30], [252, 250, 170]];
const PALETTE = Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (STOPS.length - 1), low = Math.floor(place);
  return [...STOPS[low].map((value, k) => value + (STOPS[low + 1][k] - value) * (place - low)), 255];
});

// A column of `levels` is a spectrum and then these, with 0 for no signal. trends.py has the scales.
const LOWER = 0, UPPER = 1, RHYTHMICITY = 2, SUPPRESSION = 3, AFTER_SPECTRUM = 4;
const share = (level) => (level - 1) / 254;
const microvolts = (level) => 10 ** ((level - 60) / 50);
// The aEEG's usual axis: linear up to 10 µV in its lower half, and logarithmic up to 100 µV in the upper.
const aeegShare = (size) => Math.min(size < 10 ? size / 20 : Math.log10(size) / 2, 1.2) / 1.2;

function spectrogram(levels, { bins, range: [low, high] }) {
  const columns = levels.length / (bins + AFTER_SPECTRUM), image = new ImageData(columns, bins);
  for (let column = 0; column < columns; column++)
    for (let bin = 0; bin < bins; bin++) {
      const level = levels[column * (bins + AFTER_SPECTRUM) + bin], shade = clamp(Math.round((255 * (level - low)) / (high - low || 1)), 0, 255);
      if (level) image.data.set(PALETTE[shade], 4 * ((bins - 1 - bin) * columns + column));
    }
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: bins });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function drawScore({ box, text, width }, top, tall) {
  const [from, to] = state.zoom, inner = width - LEFT, second = (column) => Math.floor(from + (column / inner) * (to - from));
  for (let column = 0; state.scores && column < inner; column++) {
    let peak = 0, unjudged = false;
    for (const score of state.scores.subarray(second(column), Math.max(second(column) + 1, second(column + 1))))
      if (score === UNJUDGED || score === GAP) unjudged = true;
      else if (score > peak) peak = score;
    if (unjudged) box("unjudged", LEFT + column, top, 1, tall);
    box("score", LEFT + column, top + tall, 1, (-tall * peak) / TOP_SCORE);
  }
  if (state.threshold) for (let dash = LEFT; dash < width; dash += 8) box("faint", dash, top + (1 - heightOf(state.threshold)) * tall, 4, 1);
  box("rule", LEFT, top + tall, inner, 1);
  text("score, log", LEFT - 6, top + tall / 2);
}

const inkOf = ({ name }) => (name === "all" ? "ink" : name);

// Calls `draw` with the index, left edge and width of each column that has a pixel of its own.
function eachColumn(x, count, draw) {
  const { from, step } = state.trends;
  for (let column = 0; column < count; column++) {
    const left = Math.max(LEFT, Math.round(x(from + column * step))), wide = Math.round(x(from + (column + 1) * step)) - left;
    if (wide > 0) draw(column, left, wide);
  }
}

// The same for each side, with the levels that follow the column's spectrum.
function eachOfEachSide(x, draw) {
  const { bins, sides } = state.trends, size = bins + AFTER_SPECTRUM;
  for (const side of sides)
    eachColumn(x, side.levels.length / size, (column, left, wide) =>
      draw(side.levels.subarray(column * size + bins, (column + 1) * size), left, wide, inkOf(side)));
}

function drawSpectrograms({ context, box, text }, x, top, tall) {
  const { from, step, sides } = state.trends, each = tall / sides.length;
  sides.forEach((side, index) => {
    side.image ??= spectrogram(side.levels, state.trends);
    const y = top + index * each;
    context.drawImage(side.image, x(from), y, x(from + step * side.image.width) - x(from), each - 1);
    box("#fff", 0, y, LEFT, each);
    text(side.name === "all" ? "0-28 Hz" : `${side.name} 0-28 Hz`, LEFT - 4, y + each / 2, "right", inkOf(side), LEFT - 4);
  });
}

// Left upwards and right downwards from the middle, so that neither hides the other.
const mirrored = (label, index, least) => ({ box, text, width }, x, top, tall) => {
  box("rule", LEFT, top + tall / 2, width - LEFT, 1);
  eachOfEachSide(x, (levels, left, wide, ink) => {
    const size = clamp((share(levels[index]) - least) / (1 - least), 0, 1);
    box(ink, left, top + tall / 2, wide, ((ink === "right" ? 1 : -1) * size * (tall - 2)) / 2, 0.75);
  });
  text(label, LEFT - 4, top + tall / 2, "right", "faint", LEFT - 4);
};

// Up to 50%, towards the side with the larger EEG.
function drawAsymmetry({ box, text, width }, x, top, tall) {
  const percents = state.trends.asymmetry ?? [];
  box("rule", LEFT, top + tall / 2, width - LEFT, 1);
  eachColumn(x, percents.length, (column, left, wide) => {
    const size = clamp((percents[column] ?? 0) / 50, -1, 1);
    box(size > 0 ? "right" : "left", left, top + tall / 2, wide, (size * (tall - 2)) / 2, 0.75);
  });
  text("asymmetry", LEFT - 4, top + tall / 2, "right", "faint", LEFT - 4);
}

function drawAeeg({ box, text, width }, x, top, tall) {
  const y = (size) => top + tall * (1 - aeegShare(size));
  for (const size of [10, 100]) {
    box("rule", LEFT, y(size), width - LEFT, 1);
    text(size, LEFT - 4, y(size));
  }
  text("aEEG, µV", 0, top + tall * 0.8, "left");
  eachOfEachSide(x, (levels, left, wide, ink) => {
    const upper = y(microvolts(levels[UPPER])), lower = y(microvolts(levels[LOWER]));
    if (levels[LOWER]) box(ink, left, upper, wide, Math.max(1, lower - upper), 0.45);
  });
}

// Each with its share of the height. Irregular EEG has a rhythmicity of up to 0.3.
const STRIPS = [
  [drawSpectrograms, 0.4],
  [mirrored("rhythmicity", RHYTHMICITY, 0.3), 0.13],
  [drawAsymmetry, 0.12],
  [drawAeeg, 0.24],
  [mirrored("suppression", SUPPRESSION, 0), 0.11],
];

function drawSignal(paper, x, top, tall) {
  let y = top;
  for (const [draw, part] of STRIPS) {
    draw(paper, x, y, part * tall);
    y += part * tall;
  }
  if (state.trends.done < 1) paper.text(`reading, ${Math.floor(100 * state.trends.done)}%`, paper.width - 4, y - 8);
}

const timeAxis = (width, [from, to]) => (time) => LEFT + ((time - from) / (to - from)) * (width - LEFT);
let backdrop = { of: [] };

// What stays the same from one page to the next is drawn once: a week's scores take longer than a page of EEG.
function drawBackdrop(paper) {
  const { context, width, height } = paper, tall = height - AXIS - MARKS, scoreHeight = tall * (display.trends === "off" ? 1 : 0.2);
  const of = [context.canvas.width, context.canvas.height, display.trends, ...state.zoom, state.threshold, state.scores, state.trends];
  if (of.every((value, at) => value === backdrop.of[at])) return context.putImageData(backdrop.image, 0, 0);
  drawScore(paper, MARKS, scoreHeight);
  if (display.trends !== "off" && state.trends) drawSignal(paper, timeAxis(width, state.zoom), MARKS + scoreHeight + 2, tall - scoreHeight - 2);
  backdrop = { of, image: context.getImageData(0, 0, context.canvas.width, context.canvas.height) };
}

export function drawTrends(canvas, listed) {
  const paper = surface(canvas), { width, height, box, text } = paper, [from, to] = state.zoom;
  const x = timeAxis(width, state.zoom), bottom = height - AXIS;
  const mark = (kind, { onset, end }, y, tall, least, alpha) => {
    const left = Math.max(LEFT, x(onset));
    if (end > from) box(kind, left, y, Math.max(least, x(end) - left), tall, alpha);
  };
  drawBackdrop(paper);
  for (const [onset, end] of gaps()) mark("unjudged", { onset, end }, MARKS, bottom - MARKS, 1);
  text("events", LEFT - 6, 6);
  for (const [time] of state.notes) mark("ink", { onset: time, end: time }, 9, 5, 1);
  for (const seizure of state.reference ?? []) mark("reference", seizure, 9, 4, 4);
  for (const item of listed.toReversed()) mark(kindOf(item), item, ...(isWeaker(item) && item.verdict !== "accepted" ? [4, 4, 3] : [0, 8, 4]));
  mark("here", { onset: state.at, end: state.at + display.seconds }, MARKS, bottom - MARKS, 0, 0.15);
  if (state.at >= from) box("here", x(state.at), 0, 1.5, bottom);
  for (const time of ticks(from, to, (90 * (to - from)) / (width - LEFT))) {
    box("faint", x(time), bottom, 1, AXIS - 3);
    if (x(time) < width - 66) text(tickLabel(time), x(time) + 4, bottom + 7, "left");
  }
}
