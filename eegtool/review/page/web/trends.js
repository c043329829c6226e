// The strip above the EEG: events, the score, each hemisphere's spectrogram, and the amplitude-integrated EEG.
import { kindOf } from "decisions";
import { LEFT, surface } from "dom";
import { GAP, TOP_SCORE, UNJUDGED } from "packing";
import { clamp, data, display, state } from "state";
import { tickLabel, ticks } from "time";

export const MARKS = 14; // pixels, for the row of events on top
const AXIS = 13;
const STOPS = [[13, 8, 70], [100, 25, 130], [200, 60, 90], [250, 150, 30], [252, 250, 170]];
const PALETTE = Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (STOPS.length - 1), low = Math.floor(place);
  return [...STOPS[low].map((value, k) => value + (STOPS[low + 1][k] - value) * (place - low)), 255];
});

// A column of `levels` is a spectrum and then the aEEG's two margins, with 0 for no signal. trends.py has the scale.
const microvolts = (level) => 10 ** ((level - 60) / 50);
// The aEEG's usual axis: linear up to 10 µV in its lower half, and logarithmic up to 100 µV in the upper.
const aeegShare = (size) => Math.min(size < 10 ? size / 20 : Math.log10(size) / 2, 1.2) / 1.2;

function spectrogram(levels, { bins, range: [low, high] }) {
  const columns = levels.length / (bins + 2), image = new ImageData(columns, bins);
  for (let column = 0; column < columns; column++)
    for (let bin = 0; bin < bins; bin++) {
      const level = levels[column * (bins + 2) + bin], shade = clamp(Math.round((255 * (level - low)) / (high - low || 1)), 0, 255);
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
  if (state.threshold) for (let dash = LEFT; dash < width; dash += 8) box("faint", dash, top + (1 - state.threshold) * tall, 4, 1);
  box("rule", LEFT, top + tall, inner, 1);
  text("score", LEFT - 6, top + tall / 2);
}

function drawAeeg({ box, text, width }, x, top, tall) {
  const { from, step, bins, sides } = state.trends, y = (size) => top + tall * (1 - aeegShare(size));
  for (const size of [10, 100]) {
    box("rule", LEFT, y(size), width - LEFT, 1);
    text(size, LEFT - 4, y(size));
  }
  text("aEEG, µV", 0, top + tall * 0.72, "left");
  for (const { name, levels } of sides)
    for (let at = bins, time = from; at < levels.length; at += bins + 2, time += step) {
      const upper = y(microvolts(levels[at + 1])), lower = y(microvolts(levels[at]));
      const left = Math.round(x(time)), wide = Math.round(x(time + step)) - left;
      if (levels[at] && wide && left >= LEFT) box(name === "all" ? "ink" : name, left, upper, wide, Math.max(1, lower - upper), 0.5);
    }
}

function drawSignal(paper, x, top, tall) {
  const { context, box, text, width } = paper, { from, step, sides, done } = state.trends, each = (0.62 * tall) / sides.length;
  sides.forEach((side, index) => {
    side.image ??= spectrogram(side.levels, state.trends);
    const y = top + index * each;
    context.drawImage(side.image, x(from), y, x(from + step * side.image.width) - x(from), each - 1);
    box("#fff", 0, y, LEFT, each);
    text(side.name === "all" ? "0-28 Hz" : `${side.name} 0-28 Hz`, LEFT - 4, y + each / 2, "right", side.name === "all" ? "ink" : side.name, LEFT - 4);
  });
  drawAeeg(paper, x, top + 0.62 * tall, 0.38 * tall);
  if (done < 1) text(`reading, ${Math.floor(100 * done)}%`, width - 4, top + tall - 8);
}

const timeAxis = (width, [from, to]) => (time) => LEFT + ((time - from) / (to - from)) * (width - LEFT);
let backdrop = { of: [] };

// What stays the same from one page to the next is drawn once: a week's scores take longer than a page of EEG.
function drawBackdrop(paper) {
  const { context, width, height } = paper, tall = height - AXIS - MARKS, scoreHeight = tall * (display.trends ? 0.24 : 1);
  const of = [context.canvas.width, context.canvas.height, display.trends, ...state.zoom, state.threshold, state.scores, state.trends];
  if (of.every((value, at) => value === backdrop.of[at])) return context.putImageData(backdrop.image, 0, 0);
  drawScore(paper, MARKS, scoreHeight);
  if (display.trends && state.trends) drawSignal(paper, timeAxis(width, state.zoom), MARKS + scoreHeight + 2, tall - scoreHeight - 2);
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
  data.segments.slice(1).forEach(([end], index) => mark("unjudged", { onset: data.segments[index][1], end }, MARKS, bottom - MARKS, 1));
  text("events", LEFT - 6, 6);
  for (const [time] of state.notes) mark("ink", { onset: time, end: time }, 9, 5, 1);
  for (const seizure of state.reference ?? []) mark("reference", seizure, 9, 4, 4);
  for (const item of listed) mark(kindOf(item), item, 0, 8, 4);
  mark("here", { onset: state.at, end: state.at + display.seconds }, MARKS, bottom - MARKS, 0, 0.15);
  if (state.at >= from) box("here", x(state.at), 0, 1.5, bottom);
  for (const time of ticks(from, to, (90 * (to - from)) / (width - LEFT))) {
    box("faint", x(time), bottom, 1, AXIS - 3);
    if (x(time) < width - 66) text(tickLabel(time), x(time) + 4, bottom + 7, "left");
  }
}
