// The page of EEG.
import { kindOf } from "decisions";
import { LEFT, colour, surface } from "dom";
import { GAP, TOP_SCORE, UNJUDGED } from "packing";
import { clamp, data, display, gaps, onPage, state } from "state";
import { length, ticks, timeOfDay } from "time";

const TOP = 24, AXIS = 16, BETWEEN_CHAINS = 0.4, OTHER_ROW = 1.5, NOTE_LINES = 4, LONGEST_NOTE = 320;
const LEAST_ROW = 16, LEAST_OF_MANY = 24, MANY_ROWS = 28; // more than fit are scrolled, and not squeezed
const MM = 96 / 25.4; // the browser's millimetre, in pixels
let heights = []; // each row's name and baseline, as they were last drawn

export const rowAt = (y) => heights.reduce((best, each) => (Math.abs(each.y - y) < Math.abs(best.y - y) ? each : best), heights[0])?.name;

// The rows and their places, counted in rows from the top. A little room parts one chain of electrodes from the next.
function layout() {
  let place = 0.2;
  const rows = state.page.rows.map((row) => ({ ...row, place: (place += 1 + (row.starts_chain ? BETWEEN_CHAINS : 0)) }));
  const others = (display.others ? state.page.others : []).map((other) => ({ ...other, place: (place += OTHER_ROW) }));
  return { rows, others, total: place + 1.1 };
}

// Where a pixel holds many samples, their least and greatest stand for them. The line breaks where there are none.
function trace(context, values, width, y, ink) {
  const together = Math.max(1, Math.floor(values.length / width / devicePixelRatio / 2) * 2);
  let down = false;
  const reach = (i) => {
    if (!Number.isNaN(values[i])) context[down ? "lineTo" : "moveTo"](LEFT + (i / values.length) * width, y(values[i]));
    down = !Number.isNaN(values[i]);
  };
  context.beginPath();
  for (let first = 0; first < values.length; first += together) {
    let low = first, high = first;
    for (let i = first + 1; i < first + together && i < values.length; i++) {
      if (values[i] < values[low]) low = i;
      if (values[i] > values[high]) high = i;
    }
    reach(Math.min(low, high));
    if (low !== high) reach(Math.max(low, high));
  }
  Object.assign(context, { strokeStyle: colour(ink), lineWidth: 1 / Math.max(1, Math.floor(devicePixelRatio)) });
  context.stroke();
}

function drawBackdrop({ box, text }, x, bottom) {
  const end = Math.min(state.at + display.seconds, data.duration);
  for (let second = state.at; second < end; second++) {
    const wide = x(second + 1) - x(second), score = state.scores?.[second];
    if (score === UNJUDGED) box("unjudged", x(second), TOP, wide, bottom - TOP, 0.6);
    else if (score !== GAP) box("score", x(second), TOP - 1, wide, (-13 * score) / TOP_SCORE, 0.55);
    box("rule", x(second), TOP, 1, bottom - TOP);
  }
  for (const [from, to] of gaps()) {
    const left = x(from), wide = x(to) - left;
    box("unjudged", left, TOP, wide, bottom - TOP);
    if (wide > 90) text(`${length(to - from)} not recorded`, left + wide / 2, TOP + 40, "center", "faint", wide - 6);
  }
  for (const { onset, name } of data.recordings.slice(1).filter((recording) => onPage(recording.onset))) {
    for (let y = TOP; y < bottom; y += 8) box("faint", x(onset), y, 1, 4);
    text(`${name.split("/").at(-1)} begins`, x(onset) + 4, bottom - 8, "left");
  }
  text("score", LEFT - 6, TOP - 7);
}

// Along the lower edge of what is in view, however far the rows are scrolled.
function drawAxis({ box, text, width }, x, bottom) {
  const end = Math.min(state.at + display.seconds, data.duration);
  box("#fff", 0, bottom, width, AXIS);
  for (const time of ticks(state.at, end, 75 / (x(state.at + 1) - x(state.at)))) text(timeOfDay(time), x(time) + 2, bottom + 9, "left");
}

function drawEvents({ box }, x, bottom, listed) {
  for (const { onset, end } of state.reference ?? []) box("reference", x(onset), 5, x(end) - x(onset), 3);
  for (const item of listed) {
    const kind = kindOf(item), chosen = item.id === state.selected;
    box(kind, x(item.onset), 0, x(item.end) - x(item.onset), 4);
    box(kind, x(item.onset), TOP, x(item.end) - x(item.onset), bottom - TOP, chosen ? 0.09 : 0.04);
    for (const edge of [item.onset, item.end].filter(onPage)) box(kind, x(edge) - 1, 0, chosen ? 3 : 1, bottom);
  }
}

// Its size follows the page, since it may be anything from an ECG to a saturation.
function drawOther({ context, text }, other, width, y, row) {
  const { values } = other;
  const sorted = values.filter((value) => !Number.isNaN(value)).sort(), middle = sorted[sorted.length >> 1];
  const low = sorted[Math.floor(sorted.length * 0.002)], high = sorted[Math.floor(sorted.length * 0.998)];
  const scale = ((other.unit === null ? 1 : -1) * 1.3 * row) / (high - low || 1), level = other.unit !== null && sorted.length;
  text(other.name, LEFT - 6, y - (level ? 5 : 0), "right", "other", LEFT - 8);
  if (level) text(`${+middle.toPrecision(3)} ${other.unit}`, LEFT - 6, y + 6, "right", "other", LEFT - 8);
  trace(context, values, width, (value) => y + clamp((value - (low + high) / 2) * scale, -row, row), "other");
}

// Every note has its tick. Words that find no room are counted, and the list has them whole.
function drawNotes({ context, box, text }, x, width, top) {
  const ends = Array(NOTE_LINES).fill(-Infinity); // of the last note in each line
  let crowded = 0;
  for (const [time, whole] of state.notes.filter(([at]) => onPage(at))) {
    const share = LONGEST_NOTE / context.measureText(whole).width, words = share < 1 ? `${whole.slice(0, whole.length * share)}…` : whole;
    const wide = context.measureText(words).width + 8, left = Math.min(x(time), width - wide), line = ends.findIndex((end) => end < left);
    box("ink", x(time), top, 1, 15 * (Math.max(line, 0) + 1));
    if (line < 0) {
      crowded++;
      continue;
    }
    ends[line] = left + wide;
    box("#fff8d6", left + 1, top + 1 + 15 * line, wide, 14, 0.92);
    text(words, left + 4, top + 8 + 15 * line, "left", "ink");
  }
  if (!crowded) return;
  box("#fff8d6", width - 150, top + 1 + 15 * NOTE_LINES, 150, 14);
  text(`${crowded} more under Notes (/)`, width - 4, top + 8 + 15 * NOTE_LINES, "right", "ink");
}

function drawScale({ box, text, width }, bottom) {
  const bar = 10 * MM;
  box("#fff", width - 66, bottom - bar - 6, 66, bar + 6, 0.85);
  box("ink", width - 4, bottom - bar - 3, 2, bar);
  text(`${10 * display.sensitivity} ${state.page.unit}`, width - 8, bottom - bar / 2 - 3, "right", "ink");
}

function drawCursors({ box }, x, bottom, row) {
  const { measure, cursor } = state, y = measure && heights.find(({ name }) => name === measure.row)?.y;
  if (y) box("here", x(measure.from), y - row / 2, x(measure.to) - x(measure.from), row, 0.12);
  for (const time of (measure ? [measure.from, measure.to] : [cursor]).filter(onPage)) box("here", x(time), TOP, 1, bottom - TOP, 0.7);
}

// A page's rows alone, at half the sensitivity, since they lie closer together.
export function drawSmall(canvas, { rows }) {
  const { context, width, height, text } = surface(canvas), row = height / (rows.length + 1);
  rows.forEach(({ name, side, values }, at) => {
    text(name, LEFT - 6, row * (at + 1), "right", side ?? "ink", LEFT - 8);
    trace(context, values, width - LEFT, (value) => row * (at + 1) + (MM * value) / display.sensitivity / 2, side ?? "ink");
  });
}

export function drawEeg(canvas, listed) {
  const { rows, others, total } = layout(), { scrollTop, clientHeight } = canvas.parentElement;
  canvas.style.minHeight = `${Math.ceil(TOP + AXIS + (rows.length > MANY_ROWS ? LEAST_OF_MANY : LEAST_ROW) * total)}px`;
  const paper = surface(canvas), { context, width, height, box, text } = paper;
  const bottom = height - AXIS, row = (bottom - TOP) / total, inner = width - LEFT, inView = Math.min(height, scrollTop + clientHeight) - AXIS;
  const x = (time) => LEFT + clamp((time - state.at) / display.seconds, 0, 1) * inner;
  heights = rows.map(({ name, place }) => ({ name, y: TOP + row * place }));
  drawBackdrop(paper, x, bottom);
  drawEvents(paper, x, bottom, listed.filter((item) => item.end >= state.at && item.onset <= state.at + display.seconds));
  context.save();
  context.rect(0, TOP, width, bottom - TOP);
  context.clip();
  const began = listed.find((item) => item.id === state.selected && x(item.end) > x(item.onset))?.channels ?? [];
  for (const { name, key, side, values, place } of rows) {
    if (began.includes(key)) box("detected", 0, TOP + row * place - 7, LEFT - 3, 14, 0.25);
    text(name, LEFT - 6, TOP + row * place, "right", side ?? "ink", LEFT - 8);
    // The canvas counts y downwards, which puts negative up, as EEG is read.
    trace(context, values, inner, (value) => TOP + row * place + (MM * value) / display.sensitivity, side ?? "ink");
  }
  for (const other of others) drawOther(paper, other, inner, TOP + row * other.place, row);
  context.restore();
  const recorded = state.segments.some(([onset, end]) => x(end) > x(onset));
  if (data.traces && recorded && rows.every(({ values }) => values.every(Number.isNaN)))
    text("This file holds the EEG only around each event. eegtool view shows all of it.", LEFT + inner / 2, height / 2, "center");
  drawCursors(paper, x, bottom, row);
  drawNotes(paper, x, width, Math.max(TOP, scrollTop));
  drawScale(paper, inView);
  drawAxis(paper, x, inView);
}
