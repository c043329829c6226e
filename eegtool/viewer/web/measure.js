// What lies between the pair of cursors, in one row.
import { display, state } from "state";

const FASTEST = 70, FINEST = 0.05, MOST_TRIED = 600; // Hz, Hz, and frequencies

// The frequency with the most power, among those that fit at least once.
function strongestFrequency(values, rate) {
  const count = values.length, mean = values.reduce((sum, value) => sum + value, 0) / count;
  const tapered = values.map((value, i) => (value - mean) * Math.sin((Math.PI * (i + 0.5)) / count));
  const power = (hz) => {
    let real = 0, imaginary = 0;
    for (let i = 0, turn = (2 * Math.PI * hz) / rate; i < count; i++) {
      real += tapered[i] * Math.cos(turn * i);
      imaginary += tapered[i] * Math.sin(turn * i);
    }
    return real * real + imaginary * imaginary;
  };
  const best = (low, high, step) => {
    let found = { hz: low, power: -1 };
    for (let hz = low; hz <= high; hz += step) {
      const own = power(hz);
      if (own > found.power) found = { hz, power: own };
    }
    return found.hz;
  };
  const slowest = rate / count, fastest = Math.min(FASTEST, rate / 2), step = Math.max(slowest / 2, fastest / MOST_TRIED);
  const rough = best(slowest, fastest, step);
  return best(Math.max(slowest, rough - step), rough + step, FINEST);
}

export function measured() {
  const row = state.measure && state.page.rows.find(({ name }) => name === state.measure.row);
  if (!row) return "";
  const { from, to } = state.measure, seconds = to - from, rate = row.values.length / display.seconds;
  const index = (time) => Math.round((time - state.at) * rate), length = `${seconds.toFixed(seconds < 10 ? 2 : 1)} s`;
  const values = row.values.subarray(Math.max(0, index(from)), Math.max(0, index(to) + 1));
  const isWhole = index(from) >= 0 && index(to) <= row.values.length && values.length > 3 && !values.some(Number.isNaN);
  if (!isWhole) return length;
  const swing = values.reduce((a, b) => Math.max(a, b)) - values.reduce((a, b) => Math.min(a, b));
  const size = `${swing.toFixed(swing < 10 ? 1 : 0)} ${state.page.unit} peak to peak`;
  return `${row.name}: ${length}, ${strongestFrequency(values, rate).toFixed(1)} Hz, ${size}`;
}
