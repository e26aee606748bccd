// One call: why it ended, its figures, its keys and its ladder.

import { get, request } from "./api.js";
import { h, show } from "./dom.js";
import { button, card, causeTone, clock, facts, moment, notice, pair, table, words } from "./widgets.js";

const PARTIES = ["telephone", "gateway", "radio"];

let id = "";
let isUp = false;

/** @type {View} */
export const view = {
  enter(argument) {
    [id, isUp] = [encodeURIComponent(argument), false];
    show("#call-number", id);
    show("#call");
    return load();
  },
  async refresh() {
    if (isUp) await load();
  },
};

/** @type {Actions} */
export const actions = {
  async capture(call) {
    const href = URL.createObjectURL(await (await request(`calls/${call}/capture`)).blob());
    h("a", { href, download: `call-${call}.pcapng` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  },
};

async function load() {
  const asked = id;
  /** @type {CallDetail} */
  const call = await get(`calls/${asked}`).catch((error) => {
    if (asked === id && error.status === 404) isUp = false;
    throw error;
  });
  if (asked !== id) return;
  isUp = call.cause === null;
  const buttons = h("div", { class: "actions" },
    button("Download capture", "capture", call.id),
    isUp && button("Clear call", "clear", call.id, { class: "danger" }));
  const figures = h("div", { class: "stack" }, route(call), speech(call), keys(call.keys));
  show("#call", outcome(call), buttons, h("div", { class: "columns" }, figures, card("Ladder", ladder(call.ladder))));
}

/** @param {CallDetail} call */
function outcome({ cause, cause_text, cleared_by }) {
  if (cause === null) return notice("active", h("b", {}, "In progress."));
  return notice(causeTone(cause), h("b", {}, `${cause_text}.`), cleared_by && ` Cleared by the ${cleared_by}.`);
}

/** @param {number} ms */
function seconds(ms) {
  return `${(ms / 1000).toFixed(2)} s`;
}

/** @param {CallDetail} call */
function route(call) {
  return card("Route", facts({
    Caller: pair(call.caller, call.caller_name),
    Line: pair(call.line, words(call.direction)),
    Start: moment(call.start),
    Dialled: call.dialled,
    Rule: call.rule,
    Gate: call.gate,
    "Put through after": call.connected_ms === null ? "Not put through" : seconds(call.connected_ms),
    Length: clock(call.duration_ms),
    Destination: call.destination,
  }));
}

/** @param {CallDetail} call */
function speech({ quality, ...call }) {
  return card("Speech", facts({
    "Telephone’s turns": call.turns,
    "Radios’ turns": call.radio_turns,
    "Pre-emptions": call.preemptions,
    "Waited for the floor": seconds(call.floor_wait_ms),
    "Speech dropped": seconds(call.speech_dropped_ms),
    "Packets lost": quality.packets > 0 && `${quality.lost} of ${quality.packets + quality.lost}`,
    Jitter: quality.packets > 0 && `${quality.jitter_ms.toFixed(1)} ms`,
    "Radios heard": call.talkers.join(", "),
  }));
}

/** @param {KeyMargin[]} keys */
function keys(keys) {
  /** @type {(text: string, isSound: boolean) => Child} */
  const figure = (text, isSound) => isSound ? text : h("mark", {}, text);
  const legend = "A marked figure is outside the usual limits for a key: 40 ms, −25 dBm0, twist from −8 to +4 dB, 1.5%.";
  return card("Keys’ margins", table(keys, {
    Key: (key) => h("b", {}, key.key),
    At: (key) => seconds(key.at_ms),
    Length: ({ duration_ms: ms }) => figure(`${ms} ms`, ms >= 40),
    Level: ({ level_dbm0: dbm0 }) => figure(`${dbm0.toFixed(1)} dBm0`, dbm0 >= -25),
    Twist: ({ twist_db: db }) => figure(`${db.toFixed(1)} dB`, db >= -8 && db <= 4),
    "Off pitch": ({ frequency_error_percent: error }) => figure(`${error.toFixed(1)}%`, Math.abs(error) <= 1.5),
  }, { empty: "No key came as a tone. Keys that come by signalling have no margins." }), keys.length > 0 && h("p", {}, h("small", {}, legend)));
}

/** @param {Step[]} steps */
function ladder(steps) {
  const head = h("tr", {},
    h("th", {}, "Time"), h("th", {}, "Telephone"), h("th", {}, h("span", {}, "Gateway"), h("span", {}, "Radio")));
  return h("div", { class: "ladder" }, h("table", {}, h("thead", {}, head), h("tbody", {}, steps.map(rung))));
}

/** @param {Step} step */
function rung({ at_ms, from, to, text }) {
  const [start, end] = [PARTIES.indexOf(from), PARTIES.indexOf(to)];
  const shape = ["leftward", "note", "rightward"][Math.sign(end - start) + 1];
  const spoken = from !== to && h("span", { class: "unseen" }, `${from} to ${to}: `);
  const mark = h("div", { class: `${shape} from-${from}` }, spoken, h("bdi", {}, text));
  const lanes = Math.abs(end - start) === 1
    ? [h("td", {}, start + end === 1 && mark), h("td", {}, start + end === 3 && mark)]
    : [h("td", { colspan: 2 }, mark)];
  return h("tr", {}, h("td", {}, (at_ms / 1000).toFixed(3)), lanes);
}
