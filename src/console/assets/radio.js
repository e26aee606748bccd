// What each network reports over service control (PAS 0001-5-1 clause 7).

import { get } from "./api.js";
import { h, show } from "./dom.js";
import { card, clock, moment, notice, pair, pill, table, words } from "./widgets.js";

/** A large network's report is long, so it is fetched less often than the status. */
const EVERY_MS = 2000;
let fetchedAt = -Infinity;

/** @type {View} */
export const view = {
  async refresh() {
    if (performance.now() - fetchedAt < EVERY_MS) return;
    fetchedAt = performance.now();
    /** @type {{networks: Network[]}} */
    const { networks } = await get("dispatch/monitoring");
    const none = notice("plain", "No network has a service-control link, so none reports its radios and channels.");
    show("#radio", networks.length > 0 ? networks.map(network) : none);
  },
};

/** @param {Network} report */
function network(report) {
  const link = report.up ? pill("good", "Link up") : pill("bad", "Link down: this is the last known state");
  const traffic = h("div", { class: "stack" },
    statuses(report), activity(report), privateCalls(report), channels(report), circuitSets(report));
  return h("div", { class: "stack", "data-key": report.name },
    h("h2", {}, `${report.name} `, link), h("div", { class: "columns" }, terminals(report), traffic));
}

/** @param {Network} report */
function terminals({ terminals }) {
  return card("Radios", table(terminals, {
    Radio: (radio) => pair(radio.address, radio.group ?? ""),
    Cell: (radio) => pair(radio.cell ?? "", ""),
    State: (radio) => {
      if (radio.disabled) return pill("bad", "Disabled");
      return radio.on ? pill("good", "On") : pill("plain", "Off");
    },
  }, { empty: "No radio is reported." }));
}

/** @param {Network} report */
function activity({ activity }) {
  return card("Active groups", table(activity, {
    Group: (group) => group.address,
    Service: (group) => words(group.service),
    Priority: (group) => group.priority,
  }, { empty: "No group is active." }));
}

/** @param {Network} report */
function statuses({ statuses }) {
  return statuses.length > 0 && card("Status messages", table([...statuses].reverse(), {
    Time: (message) => moment(message.at),
    From: (message) => pair(message.from, message.cell ?? ""),
    Status: ({ status }) => typeof status === "string"
      ? pill(status === "emergency" ? "bad" : "warn", words(status))
      : `Status ${status.user}`,
  }, { empty: "" }));
}

/** @param {Network} report */
function privateCalls({ private_calls }) {
  return private_calls.length > 0 && card("Private calls", table(private_calls, {
    Parties: (call) => [...call.parties.map((party) => party.address), ...call.pabx ? ["a telephone"] : []].join(", "),
    Length: (call) => clock(call.age_s * 1000),
  }, { empty: "" }));
}

/** @param {Network} report */
function channels({ channels }) {
  return channels.length > 0 && card("Open channels", table(channels, {
    Channel: (channel) => pair(channel.address, words(channel.service ?? "")),
    Groups: (channel) => channel.groups.join(", "),
  }, { empty: "" }));
}

/** @param {Network} report */
function circuitSets({ circuit_sets }) {
  return circuit_sets.length > 0 && card("Circuit sets", table(circuit_sets, {
    Set: (set) => pair(set.name, set.cells.join(", ")),
    State: (set) => set.in_service ? pill("good", "In service") : pill("bad", "Out of service"),
  }, { empty: "" }));
}
