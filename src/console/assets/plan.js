// Explains a number against the dial plan in force.

import { get } from "./api.js";
import { field, find, h, show } from "./dom.js";
import { card, facts, notice, table, words } from "./widgets.js";

/** @type {Actions} */
export const actions = {
  async explain() {
    const number = field(find("#explain", HTMLFormElement), "number");
    /** @type {Explanation} */
    const answer = await get(`explain?${new URLSearchParams({ number })}`);
    const verdict = answer.refused === undefined
      ? notice("good", h("b", {}, `${number} reaches ${answer.to}.`))
      : notice("warn", h("b", {}, `${number} is refused:`), ` ${answer.refused}.`);
    const hasRules = answer.rule !== null || answer.skipped !== undefined;
    show("#plan", h("div", { class: "stack" }, verdict, hasRules && rule(answer), answer.routes && routes(answer.routes)));
  },
};

/** @param {Explanation} answer */
function rule({ call, ...answer }) {
  return card("Rule", facts({
    Name: answer.rule,
    Service: call?.service && words(call.service),
    With: call?.with?.join(", "),
    Lines: call?.hunt && (call.hunt.join(", ") || "Any"),
    Network: answer.network,
    Keying: call && words(call.keying),
    "Highest priority": call && words(call.max_priority),
    PIN: call?.emergency ? "None: an emergency route" : call?.pins,
    "Time limit": call?.call_limit_s ? `${call.call_limit_s} s` : null,
    "Also matched": answer.also.join(", "),
    "Only for certain lines or callers": answer.skipped?.join(", "),
  }));
}

/** @param {Way[]} ways */
function routes(ways) {
  return card("Routes, best first", table(ways, {
    "Gate on": (way) => way.isi ? `${way.network}, then its ISI` : way.network,
    To: (way) => way.to,
    Service: (way) => words(way.service),
    "Call priority": (way) => way.priority,
  }, { empty: "" }));
}
