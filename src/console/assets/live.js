// Calls, lines, gates and links as they are now.

import { request } from "./api.js";
import { confirmed, h, show } from "./dom.js";
import { button, callLink, card, clock, pair, pill, table, words } from "./widgets.js";

const QUIETEST_DBM0 = -60;
/** @type {Record<Line["state"], Tone>} */
const LINE_TONES = { ready: "good", faulty: "bad", blocked: "warn" };
/** @type {Record<string, string>} */
const LINE_KINDS = { sip: "SIP", modem: "Modem", soundcard: "Sound card" };

/** @type {View} */
export const view = {
  refresh(status) {
    const beside = h("div", { class: "stack" }, lines(status.lines), links(status.networks));
    show("#live", tiles(status), calls(status.calls), h("div", { class: "columns" }, beside, gates(status.gates)));
  },
};

/** @type {Actions} */
export const actions = {
  async clear(id) {
    if (await confirmed(`Clear call ${id}?`, "Both parties are cut off, and the record says that an operator did it.", "Clear call")) {
      await request(`calls/${id}/clear`, {});
    }
  },
  async block(line) {
    if (await confirmed(`Block line ${line}?`, "It takes no new call until it is unblocked. Calls that are up go on.", "Block line")) {
      await request(`lines/${encodeURIComponent(line)}/block`, { blocked: true });
    }
  },
  async unblock(line) {
    await request(`lines/${encodeURIComponent(line)}/block`, { blocked: false });
  },
};

/** @param {Status} status */
function tiles({ calls, lines, gates, alarms }) {
  /** @type {(name: string, count: number, rest: string, bad: boolean) => HTMLElement} */
  const tile = (name, count, rest, bad) =>
    h("div", { class: bad ? "card tile bad" : "card tile" }, h("div", {}, name), h("b", {}, count), ` ${rest}`);
  const ready = lines.filter((line) => line.state === "ready").length;
  const up = gates.filter((gate) => gate.up).length;
  return h("div", { class: "tiles" },
    tile("Calls", calls.length, "in progress", false),
    tile("Lines", ready, `of ${lines.length} ready`, ready < lines.length),
    tile("Gates", up, `of ${gates.length} up`, up < gates.length),
    tile("Alarms", alarms.length, "standing", alarms.length > 0));
}

/** @param {LiveCall[]} calls */
function calls(calls) {
  return card("Calls in progress", table(calls, {
    Call: (call) => [callLink(call), h("small", {}, clock(call.duration_ms))],
    Caller: (call) => pair(call.caller, call.caller_name),
    Destination: (call) => pair(call.destination || call.dialled, [call.line, call.gate].filter(Boolean).join(" · ")),
    State: (call) => words(call.state),
    Floor: (call) => call.talker === `call ${call.id}` ? pill("active", "This telephone") : floor(call.talker),
    "Level, dBm0": (call) => [level("in", call.from_line_dbm0), level("out", call.to_line_dbm0)],
    Action: ({ id }) => button("Clear", "clear", id, { class: "danger", "aria-label": `Clear call ${id}` }),
  }, { empty: "No call is in progress.", key: (call) => call.id }));
}

/** @param {string | null} talker */
function floor(talker) {
  if (talker === null) return h("span", { class: "hint" }, "Free");
  return pill(talker.startsWith("call ") ? "active" : "good", h("bdi", {}, talker));
}

/**
 * @param {string} way
 * @param {number} dbm0
 */
function level(way, dbm0) {
  const meter = h("meter", { min: QUIETEST_DBM0, max: 0, value: dbm0, "aria-label": `Level ${way}` });
  return h("div", { class: "level" }, h("span", {}, way), meter, h("span", {}, dbm0 < QUIETEST_DBM0 ? "–" : dbm0));
}

/** @param {Line[]} lines */
function lines(lines) {
  return card("Telephone lines", table(lines, {
    Line: (line) => pair(line.name, LINE_KINDS[line.kind] ?? words(line.kind)),
    State: (line) => pill(LINE_TONES[line.state], words(line.state)),
    Calls: (line) => line.calls,
    Action: ({ name, state }) => {
      const verb = state === "blocked" ? "Unblock" : "Block";
      return button(verb, verb.toLowerCase(), name, { "aria-label": `${verb} line ${name}` });
    },
  }, { empty: "The configuration has no line.", key: (line) => line.name }));
}

/** @param {Status["networks"]} networks */
function links(networks) {
  const linked = networks.filter((network) => network.service_up !== null);
  return linked.length > 0 && card("Service control", table(linked, {
    Network: (network) => network.name,
    Link: (network) => network.service_up ? pill("good", "Up") : pill("bad", "Down"),
  }, { empty: "" }));
}

/** @param {Gate[]} gates */
function gates(gates) {
  return card("Access gates", table(gates, {
    Gate: (gate) => pair(gate.name, gate.fixed ?? "Pooled"),
    Link: (gate) => gate.up ? pill("good", "Up") : pill("bad", "Down"),
    Calls: (gate) => gate.calls,
    Floor: (gate) => gate.ptt ? pill("active", gate.talker ? `PTT · ${gate.talker}` : "PTT") : floor(gate.talker),
  }, { empty: "The configuration has no gate.", key: (gate) => gate.name }));
}
