// Times as a reader is shown them.
import { data, recordingAt } from "state";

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

// By the clock of the recording at that time, which may have changed since the first.
function sinceMidnight(time) {
  const { clock, onset } = recordingAt(time);
  return clock === null ? null : clock + time - onset + 1e-6;
}

// Where the file states none, the elapsed time stands in.
export const timeOfDay = (time) => (sinceMidnight(time) === null ? elapsed(time) : elapsed(sinceMidnight(time) % DAY).padStart(8, "0"));

export function date(time) {
  const { start } = recordingAt(time);
  return start && new Date(Date.parse(`${start.slice(0, 10)}T00:00Z`) + 1000 * sinceMidnight(time)).toISOString().slice(0, 10);
}

// With the month and day, in a stay of more than a day.
export const dayAndTime = (time) => (data.duration > DAY && date(time) ? `${date(time).slice(5)} ${timeOfDay(time)}` : timeOfDay(time));

// Round times of day from `from` to `to`, at least `apart` seconds from each other.
export function ticks(from, to, apart) {
  const step = STEPS.find((each) => each >= apart) ?? 30 * DAY, shift = Math.round((sinceMidnight(from) ?? from) - from), times = [];
  for (let time = Math.ceil((from + shift) / step) * step - shift; time < to; time += step) times.push(time);
  return times;
}

export const tickLabel = (time) => (date(time) && timeOfDay(time) === "00:00:00" ? date(time) : timeOfDay(time));
