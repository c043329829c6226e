// The page of EEG.
import { kindOf } from "decisions";
import { LEFT, colour, surface } from "dom";
import { GAP, TOP_SCORE, UNJUDGED } from "packing";
import { clamp, data, display, montage, onPage, state } from "state";
import { ticks, timeOfDay } from "time";

const TOP = 24, AXIS = 16, LEAST_ROW = 15, BETWEEN_CHAINS = 0.4, OTHER_ROW = 1.5;

// A bipolar chain ends where a row does not go on from the last one's electrode, and an average's where the side changes.
function startsChain(row, previous) {
  const [from, to] = row.name.split("-"), { name } = montage();
  const bipolar = name !== "as recorded" && to && to !== "Avg";
  return bipolar ? previous.name.split("-")[1] !== from : name === "average" && previous.side !== row.side;
}

// The rows and their places, counted in rows from the top. A little room parts one chain of electrodes from the next.
function layout() {
  let place = 0.2;
  const rows = montage().rows.map((row, index, all) => {
    place += 1 + (index > 0 && startsChain(row, all[index - 1]) ? BETWEEN_CHAINS : 0);
    return { ...row, place };
  });
  const others = (display.others ? data.others : []).map((other) => ({ ...other, place: (place += OTHER_ROW) }));
  return { rows, others, total: place + 1.1 };
}

function derived(page, terms) {
  const values = new Float32Array(page.get(terms[0][0])?.length ?? 0);
  for (const [pick, weight] of terms) {
    const own = page.get(pick);
    for (let i = 0; i < values.length; i++) values[i] += weight * data.scale * own[i];
  }
  return values;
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
  data.segments.slice(1).forEach(([resumes], index) => {
    const left = x(data.segments[index][1]), wide = x(resumes) - left;
    box("unjudged", left, TOP, wide, bottom - TOP);
    if (wide > 90) text("not recorded", left + wide / 2, (TOP + bottom) / 2, "center");
  });
  text("score", LEFT - 6, TOP - 7);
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
function drawOther({ context, text }, other, values, width, y, row) {
  const sorted = values.filter((value) => !Number.isNaN(value)).sort(), middle = sorted[sorted.length >> 1];
  const low = sorted[Math.floor(sorted.length * 0.002)], high = sorted[Math.floor(sorted.length * 0.998)];
  const scale = ((other.unit === null ? 1 : -1) * 1.3 * row) / (high - low || 1), level = other.unit !== null && sorted.length;
  text(other.name, LEFT - 6, y - (level ? 5 : 0), "right", "other", LEFT - 8);
  if (level) text(`${+middle.toPrecision(3)} ${other.unit}`, LEFT - 6, y + 6, "right", "other", LEFT - 8);
  trace(context, values, width, (value) => y + clamp((value - (low + high) / 2) * scale, -row, row), "other");
}

function drawNotes({ context, box, text }, x, width) {
  const ends = []; // of the last note in each line
  for (const [time, words] of state.notes.filter(([at]) => onPage(at))) {
    const wide = context.measureText(words).width + 8, left = Math.min(x(time), width - wide);
    const line = [...ends, -Infinity].findIndex((end) => end < left);
    ends[line] = left + wide;
    box("#fff8d6", left, TOP + 1 + 15 * line, wide, 14, 0.92);
    box("ink", x(time), TOP, 1, 15 * (line + 1));
    text(words, left + 4, TOP + 8 + 15 * line, "left", "ink");
  }
}

function drawScale({ box, text, width }, bottom, row) {
  const share = [1, 0.5, 0.2, 0.1].find((each) => each * row <= 60) ?? 0.1, bar = share * row;
  box("#fff", width - 66, bottom - bar - 6, 66, bar + 6, 0.85);
  box("ink", width - 4, bottom - bar - 3, 2, bar);
  text(`${display.spacing * share} ${data.unit}`, width - 8, bottom - bar / 2 - 3, "right", "ink");
}

// `page` maps each of the recording's channels to its samples.
export function drawEeg(canvas, page, listed) {
  const { rows, others, total } = layout();
  canvas.style.minHeight = `${Math.ceil(TOP + AXIS + LEAST_ROW * total)}px`;
  const paper = surface(canvas), { context, width, height, box, text } = paper;
  const bottom = height - AXIS, row = (bottom - TOP) / total, inner = width - LEFT;
  const x = (time) => LEFT + clamp((time - state.at) / display.seconds, 0, 1) * inner;
  drawBackdrop(paper, x, bottom);
  drawEvents(paper, x, bottom, listed.filter((item) => item.end >= state.at && item.onset <= state.at + display.seconds));
  context.rect(0, TOP, width, bottom - TOP);
  context.clip();
  const began = listed.find((item) => item.id === state.selected && x(item.end) > x(item.onset))?.channels ?? [];
  for (const { name, side, terms, place } of rows) {
    if (began.includes(name)) box("detected", 0, TOP + row * place - 7, LEFT - 3, 14, 0.25);
    text(name, LEFT - 6, TOP + row * place, "right", side ?? "ink", LEFT - 8);
    // The canvas counts y downwards, which puts negative up, as EEG is read.
    trace(context, derived(page, terms), inner, (value) => TOP + row * (place + value / display.spacing), side ?? "ink");
  }
  for (const other of others) drawOther(paper, other, page.get(other.pick) ?? [], inner, TOP + row * other.place, row);
  const recorded = data.segments.some(([onset, end]) => x(end) > x(onset));
  if (recorded && [...page.values()].every((values) => values.every(Number.isNaN)))
    text("This file holds the EEG only around each event. eegtool view shows all of it.", LEFT + inner / 2, height / 2, "center");
  drawNotes(paper, x, width);
  drawScale(paper, bottom, row);
  if (onPage(state.cursor)) box("here", x(state.cursor), TOP, 1, bottom - TOP, 0.7);
}
