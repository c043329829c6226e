// Times as a reader is shown them.
import { data } from "state";

export const DAY = 86400;
const STEPS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, DAY, 7 * DAY];
const two = (number) => String(number).padStart(2, "0");

export function elapsed(seconds) {
  const whole = Math.floor(seconds);
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}

export function length(seconds) {
  const whole = Math.round(seconds);
  return whole < 60 ? `${whole} s` : whole < 3600 ? `${Math.floor(whole / 60)} min ${two(whole % 60)} s` : elapsed(whole);
}

// Where the file states none, the elapsed time stands in.
export const timeOfDay = (seconds) => (data.clock === null ? elapsed(seconds) : elapsed((data.clock + seconds) % DAY).padStart(8, "0"));

export function date(seconds) {
  const midnight = data.start && Date.parse(`${data.start.slice(0, 10)}T00:00Z`);
  return data.start && new Date(midnight + 1000 * (data.clock + seconds)).toISOString().slice(0, 10);
}

// Round times of day from `from` to `to`, at least `apart` seconds from each other.
export function ticks(from, to, apart) {
  const step = STEPS.find((each) => each >= apart) ?? 30 * DAY, shift = data.clock ?? 0, times = [];
  for (let time = Math.ceil((from + shift) / step) * step - shift; time < to; time += step) times.push(time);
  return times;
}

export const tickLabel = (time) => (data.start && (data.clock + time) % DAY === 0 ? date(time) : timeOfDay(time));
