// What others say of the selected event: colleagues' comments, where it began, and in a report the model's explanation.
import { colleaguesOn, overlaps } from "decisions";
import { byId, element, surface } from "dom";
import { data, state } from "state";
import { timeOfDay } from "time";

// Red is for the score and blue against it, each relative to the table's largest value.
function drawTable(canvas, table, from, to) {
  const row = table.rows.length > 4 ? 11 : 20;
  canvas.style.height = `${row * table.rows.length + 16}px`;
  const { width, height, box, text } = surface(canvas), left = 50, cell = (width - left) / table.values[0].length;
  const most = Math.max(1e-9, ...table.values.flat().map(Math.abs));
  table.values.forEach((values, r) => {
    text(table.rows[r], left - 4, row * (r + 0.5), "right", "faint", left - 4);
    values.forEach((value, c) => {
      box(value < 0 ? "score" : "here", left + c * cell, row * r, cell, row - 1, Math.abs(value) / most);
      const ink = Math.abs(value) > most / 2 ? "#fff" : "ink";
      if (row > 11 && cell > 30) text(value.toFixed(2), left + (c + 0.5) * cell, row * (r + 0.5), "center", ink);
    });
  });
  if (table.columns && cell > 30) table.columns.forEach((name, c) => text(name, left + (c + 0.5) * cell, height - 7, "center"));
  else {
    text(table.columns?.[0] ?? timeOfDay(Math.max(0, from)), left, height - 7, "left");
    text(table.columns?.at(-1) ?? timeOfDay(to), width, height - 7);
  }
}

let shownAs;

export function showWhy(item) {
  const comments = item ? colleaguesOn(item).filter(({ comment }) => comment).map(({ reader, comment }) => `${reader}: ${comment}`) : [];
  const began = item?.channels.join(", ").replace(/\w+/g, (name) => state.page.spelling[name] ?? name);
  const content = JSON.stringify([item?.id, comments, began]);
  if (content === shownAs) return;
  shownAs = content;
  const why = byId("why"), explained = item && data.explained?.find((each) => overlaps(each, item));
  why.replaceChildren();
  for (const comment of comments) element("p", comment, why, { className: "comment" });
  if (began) element("p", `Began in ${began.replaceAll("-", "\u2011")}`, why);
  for (const table of explained?.tables ?? []) {
    element("h2", table.title, why);
    drawTable(element("canvas", "", why), table, explained.from, explained.to);
  }
}
