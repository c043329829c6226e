// The review page's three pictures: the overview, the EEG, and an explanation. review.js holds the state.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const PAGE = 10, LEFT = 62, UNJUDGED = 255;
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

function clock(seconds) {
  const whole = Math.floor(seconds), two = (n) => String(n).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// A page is stored as steps between samples, channel after channel: all the low bytes, then all the high ones.
async function readPage(index) {
  if (!(index in data.pages)) return null;
  const bytes = await unpack(data.pages[index]), values = new Int16Array(bytes.length / 2);
  for (let i = 0; i < values.length; i++)
    values[i] = (i % (PAGE * data.rate) ? values[i - 1] : 0) + (bytes[i] | (bytes[values.length + i] << 8));
  return values;
}

function surface(canvas) {
  const width = canvas.clientWidth, height = canvas.clientHeight, context = canvas.getContext("2d");
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "11px system-ui, sans-serif";
  context.textBaseline = "middle";
  const box = (fill, x, y, w, h, alpha = 1) => {
    Object.assign(context, { fillStyle: fill, globalAlpha: alpha });
    context.fillRect(x, y, w, h);
    context.globalAlpha = 1;
  };
  const text = (words, x, y, align = "right", fill = "#57606a", most = undefined) => {
    Object.assign(context, { fillStyle: fill, textAlign: align });
    context.fillText(words, x, y, most);
  };
  return { context, width, height, box, text };
}

function spectrogramImage(levels) {
  const { columns, bins } = data.spectrogram, image = new ImageData(columns, bins);
  const stops = [[13, 8, 70], [100, 25, 130], [200, 60, 90], [250, 150, 30], [252, 250, 170]];
  levels.forEach((level, i) => {
    const place = (level / 256) * (stops.length - 1), low = Math.floor(place);
    const mixed = stops[low].map((value, k) => value + (stops[low + 1][k] - value) * (place - low));
    image.data.set([...mixed, level ? 255 : 0], 4 * ((bins - 1 - (i % bins)) * columns + Math.floor(i / bins)));
  });
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: bins });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function drawOverview(canvas, scores, spectrogram, spans, at) {
  const { context, width, height, box, text } = surface(canvas);
  const inner = width - LEFT, x = (time) => LEFT + (time / data.duration) * inner, top = 20, bottom = 85;
  for (let column = 0; column < inner; column++) {
    const first = Math.floor((column / inner) * scores.length);
    const part = scores.subarray(first, Math.max(first + 1, Math.floor(((column + 1) / inner) * scores.length)));
    if (part.includes(UNJUDGED)) box(colour("unjudged"), LEFT + column, top, 1, bottom - top);
    const peak = (part.reduce((most, v) => (v === UNJUDGED ? most : Math.max(most, v)), 0) / 250) * (bottom - top);
    box("#2f6db5", LEFT + column, bottom - peak, 1, peak);
  }
  box("#c5cbd3", LEFT, bottom, inner, 1);
  for (let dash = LEFT; dash < width; dash += 8) box("#57606a", dash, bottom - data.threshold * (bottom - top), 4, 1);
  for (const { onset, end, kind, row } of spans) box(colour(kind), x(onset), 1 + 9 * row, Math.max(3, x(end) - x(onset)), 7);
  context.drawImage(spectrogram, LEFT, bottom + 5, inner, height - bottom - 22);
  box("#d1242f", x(at), 0, 1.5, height - 17);
  const labels = [["events", 7], ["1", top + 5], ["score", 53], ["0", bottom - 5], ["30 Hz", bottom + 11], ["0 Hz", height - 23]];
  for (const [words, y] of labels) text(words, LEFT - 6, y);
  const step = [1, 5, 10, 30, 60, 300, 600, 1800, 3600, 7200, 21600, 86400].find((s) => x(s) - LEFT > 80) ?? 864000;
  for (let time = 0; x(time) < width - 50; time += step) {
    box("#57606a", x(time), height - 17, 1, 12);
    text(clock(time), x(time) + 4, height - 8, "left");
  }
}

// `pages` are the two stored pages that the ten seconds from `at` touch; `spacing` is the microvolts between traces.
function drawEeg(canvas, pages, scores, spans, at, spacing, driving) {
  const { context, width, height, box, text } = surface(canvas);
  const x = (time) => LEFT + ((time - at) / PAGE) * (width - LEFT), top = 26, bottom = height - 18;
  const within = (time) => x(Math.min(Math.max(time, at), at + PAGE)), gap = (bottom - top) / (data.channels.length + 1.6);
  for (let second = Math.floor(at); second < Math.min(at + PAGE, scores.length); second++) {
    const left = within(second), wide = within(second + 1) - left, score = scores[second];
    if (score === UNJUDGED) box(colour("unjudged"), left, top, wide, bottom - top);
    else box("#2f6db5", left, top - 1 - (score / 250) * 14, wide, (score / 250) * 14, 0.6);
    box("#e3e7ec", left, top, 1, bottom - top);
    if (second % 2 === 0) text(clock(second), left + 2, height - 8, "left");
  }
  text("score", LEFT - 6, top - 8);
  for (const { onset, end, kind, row } of spans) {
    box(colour(kind), within(onset), 5 * row, within(end) - within(onset), 4);
    if (row) continue;
    box(colour(kind), within(onset), top, within(end) - within(onset), bottom - top, 0.08);
    for (const edge of [onset, end]) if (edge >= at && edge <= at + PAGE) box(colour(kind), x(edge) - 1, 0, 2, bottom);
  }
  const size = PAGE * data.rate, first = Math.round((at % PAGE) * data.rate);
  data.channels.forEach((name, channel) => {
    const y = top + gap * (channel + 1), strong = driving.includes(name);
    text(name, LEFT - 6, y, "right", strong ? "#b3261e" : "#1c2128", LEFT - 6);
    context.beginPath();
    for (let i = 0, down = false; i < size && at + i / data.rate < data.duration; i++) {
      const page = pages[Math.floor((first + i) / size)];
      // The canvas counts y downwards, which puts negative up, as EEG is read.
      const value = page && page[channel * size + ((first + i) % size)] * data.step;
      if (page) context[down ? "lineTo" : "moveTo"](x(at + i / data.rate), y + (value / spacing) * gap);
      down = Boolean(page);
    }
    Object.assign(context, { strokeStyle: strong ? "#b3261e" : "#1c2128", lineWidth: 0.8, lineJoin: "round" });
    context.stroke();
  });
  if (!pages[0] && !pages[1]) text("This page holds the EEG only around each event's onset and end.", width / 2, height / 2, "center");
  for (const [time, words] of data.notes) if (time >= at && time < at + PAGE) text(words, x(time) + 4, top + 8, "left", colour("reference"));
  const second = x(at + 1) - x(at), corner = width - second - 8, bar = Math.min(gap, 60);
  box("#fff", corner - 62, bottom - bar - 8, second + 70, bar + 8, 0.88);
  box("#1c2128", corner, bottom - bar - 4, 2, bar);
  box("#1c2128", corner, bottom - 5, second, 2);
  text(`${+((spacing * bar) / gap).toPrecision(3)} ${data.unit}`, corner - 5, bottom - bar / 2 - 4, "right", "#1c2128");
  text("1 s", corner + second / 2, bottom - 13, "center", "#1c2128");
}

// Red is for the score and blue against it, each relative to the table's largest value.
function drawTable(canvas, table, from, to) {
  const row = table.rows.length > 4 ? 11 : 20;
  canvas.style.height = `${row * table.rows.length + 16}px`;
  const { width, height, box, text } = surface(canvas), left = 50, cell = (width - left) / table.values[0].length;
  const most = Math.max(1e-9, ...table.values.flat().map(Math.abs));
  table.values.forEach((values, r) => {
    text(table.rows[r], left - 4, row * (r + 0.5), "right", undefined, left - 4);
    values.forEach((value, c) => {
      box(value < 0 ? "#2f6db5" : "#b3261e", left + c * cell, row * r, cell, row - 1, Math.abs(value) / most);
      const ink = Math.abs(value) > most / 2 ? "#fff" : "#1c2128";
      if (row > 11 && cell > 30) text(value.toFixed(2), left + (c + 0.5) * cell, row * (r + 0.5), "center", ink);
    });
  });
  if (table.columns && cell > 30) table.columns.forEach((name, c) => text(name, left + (c + 0.5) * cell, height - 7, "center"));
  else {
    text(table.columns?.[0] ?? clock(Math.max(0, from)), left, height - 7, "left");
    text(table.columns?.at(-1) ?? clock(to), width, height - 7);
  }
}
