// The search of past calls.

import { get } from "./api.js";
import { field, find, h, show } from "./dom.js";
import { button, callLink, causeTone, clock, moment, pair, pill, table, words } from "./widgets.js";

const form = find("#search", HTMLFormElement);
const causes = find("#search select", HTMLSelectElement);

/** The search on show. A reply to an earlier one is dropped. */
let search = { query: new URLSearchParams(), calls: /** @type {PastCall[]} */ ([]) };
let isRecording = true;

/** @type {View} */
export const view = {
  async enter() {
    if (causes.length === 1) {
      /** @type {{name: string, text: string}[]} */
      const all = await get("causes");
      causes.append(...all.map(({ name, text }) => h("option", { value: name, title: text }, words(name))));
    }
    await startSearch();
  },
  refresh(status) {
    isRecording = status.records;
  },
};

/** @type {Actions} */
export const actions = { search: startSearch, older: fetchPage };

function startSearch() {
  const query = new URLSearchParams({ number: field(form, "number"), cause: field(form, "cause") });
  for (const name of ["since", "until"]) {
    // The browser's time zone is the operator's; the gateway's may differ.
    if (field(form, name)) query.set(name, new Date(field(form, name)).toISOString());
  }
  search = { query, calls: [] };
  return fetchPage();
}

async function fetchPage() {
  const asked = search;
  const known = asked.calls;
  const oldest = known.at(-1);
  /** @type {{calls: PastCall[], more: boolean}} */
  const page = await get(`calls?${asked.query}${oldest ? `&before=${oldest.id}` : ""}`);
  if (asked !== search) return;
  search.calls = [...known, ...page.calls];
  const empty = isRecording ? "No ended call matches." : "No records are kept. Set “records” in the configuration, and restart.";
  show("#history", h("div", { class: "card" }, h("h2", {}, "Newest first"), table(search.calls, {
    Call: callLink,
    Start: (call) => moment(call.start),
    Caller: (call) => pair(call.caller, call.caller_name),
    Dialled: (call) => pair(call.dialled, call.destination),
    Length: (call) => clock(call.duration_ms),
    Cause: ({ cause, cause_text }) => cause && [pill(causeTone(cause), words(cause)), h("small", {}, cause_text)],
  }, { empty, key: (call) => call.id, most: Infinity }), page.more && h("p", {}, button("Show older calls", "older", ""))));
}
