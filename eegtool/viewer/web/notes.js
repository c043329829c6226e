// The recordings' own notes, as a list that can be searched.
import { byId, element } from "dom";
import { state } from "state";
import { dayAndTime } from "time";

const AT_A_TIME = 500; // more are added as the list is scrolled
let listed = { notes: null, search: null, found: [] };

const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

export function listMoreNotes() {
  const list = byId("notes"), count = list.children.length;
  for (const [time, words] of listed.found.slice(count, count + AT_A_TIME))
    element("li", `${dayAndTime(time)} ${words}`, list).dataset.time = time;
}

export function showNotes() {
  const { notes, search } = state, isShown = search !== null;
  byId("notes-pane").hidden = !isShown;
  byId("events-pane").hidden = isShown;
  byId("notes-tab").ariaSelected = isShown;
  byId("events-tab").ariaSelected = !isShown;
  if (listed.notes === notes && listed.search === search) return;
  const wanted = plain(search ?? "").split(/\s+/).filter(Boolean);
  const found = wanted.length ? notes.filter(([, words]) => wanted.every((word) => plain(words).includes(word))) : notes;
  listed = { notes, search, found };
  byId("notes-tab").textContent = wanted.length ? `Notes (${found.length} of ${notes.length})` : `Notes (${notes.length})`;
  byId("notes").replaceChildren();
  listMoreNotes();
}
