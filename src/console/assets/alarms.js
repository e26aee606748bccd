// The alarms that stand, above every view.

import { request } from "./api.js";
import { confirmed, h, show } from "./dom.js";
import { button, notice, words } from "./widgets.js";

const MAX_SHOWN = 20;
/** These tell of an event, so nothing else may ever end them. */
const ACKNOWLEDGED = ["unconfirmed", "internal"];

/** @type {Actions} */
export const actions = {
  async acknowledge(alarm) {
    if (await confirmed("Acknowledge this alarm?", "It goes from every console. Do so once someone has seen to it.", "Acknowledge")) {
      await request("alarms/acknowledge", JSON.parse(alarm));
    }
  },
};

/** @param {Status["alarms"]} alarms */
export function draw(alarms) {
  // An unanswered emergency must not be among those that are left out.
  const ordered = [...alarms].sort((a, b) => Number(b.kind === "unconfirmed") - Number(a.kind === "unconfirmed"));
  const rest = alarms.length - MAX_SHOWN;
  show("#alarms", ordered.slice(0, MAX_SHOWN).map(banner), rest > 0 && notice("bad", `${rest} more; “polgate status” lists them all.`));
}

/** @param {Status["alarms"][number]} alarm */
function banner({ kind, subject, text }) {
  const key = JSON.stringify({ kind, subject });
  return h("p", { class: "notice bad alarm", "data-key": key },
    h("span", {}, h("b", {}, `${words(kind)} · `, h("bdi", {}, subject)), ": ", h("bdi", {}, text)),
    ACKNOWLEDGED.includes(kind) && button("Acknowledge", "acknowledge", key));
}
