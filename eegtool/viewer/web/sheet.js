// What resembles a rejected alarm, side by side with it, so that one key rejects it all after a look.
import { groupOf, items, peakOf, rowOf, selectedItem } from "decisions";
import { byId, element } from "dom";
import { rejectAll } from "editing";
import { drawSmall } from "eeg";
import { select } from "navigation";
import { freshQueue, nextAfter } from "queue";
import * as source from "source";
import { display, state } from "state";
import { dayAndTime, length } from "time";

const AT_A_TIME = 5; // as many as fit on a screen beside the alarm

async function show(alarm, members) {
  const cells = byId("sheet-cells"), spans = [{ onset: alarm[0], end: alarm[1] }, ...members.slice(0, AT_A_TIME)];
  const pages = await Promise.all(spans.map((span) => source.page(Math.max(0, Math.floor(peakOf(span) - display.seconds / 2)), display)));
  state.sheet = { alarm, shown: spans.slice(1), rest: members.slice(AT_A_TIME) };
  cells.replaceChildren();
  byId("sheet-rest").textContent = state.sheet.rest.length ? `${state.sheet.rest.length} more follow.` : "";
  if (!byId("sheet").open) byId("sheet").showModal();
  const canvases = spans.map(({ id, onset, end }) => {
    const cell = element("label", "", cells), words = `${dayAndTime(onset)}, ${length(end - onset)}`;
    if (id) element("input", "", cell, { type: "checkbox", checked: true, value: id });
    element("span", id ? words : `You rejected this: ${words}`, cell);
    return element("canvas", "", cell);
  });
  canvases.forEach((canvas, at) => drawSmall(canvas, pages[at]));
}

async function rejectShown() {
  const { alarm, shown, rest } = state.sheet, before = items(), chosen = selectedItem();
  const ticked = [...byId("sheet-cells").querySelectorAll(":checked")].map(({ value }) => value);
  await rejectAll(shown.filter(({ id }) => ticked.includes(id)));
  if (rest.length) return show(alarm, rest);
  byId("sheet").close();
  if (chosen && selectedItem()?.verdict) select(await nextAfter(chosen, before));
}

// The first press shows the selected item's group, or else any. The next rejects what is shown and ticked.
export async function rejectAlike() {
  if (byId("sheet").open) return rejectShown();
  await freshQueue();
  const listed = items(), chosen = selectedItem();
  const alarm = (chosen && rowOf(chosen)?.group) ?? listed.map((item) => rowOf(item)?.group).find(Boolean);
  if (!alarm) throw new Error("Nothing that is left resembles an alarm that you rejected.");
  await show(alarm, groupOf(alarm, listed));
}
