// Chooses the view, polls the gateway, and runs what buttons and forms ask for.

import * as alarms from "./alarms.js";
import { Refusal, get, hasToken, keepToken } from "./api.js";
import * as call from "./call.js";
import { field, find, h, show } from "./dom.js";
import * as history from "./history.js";
import * as live from "./live.js";
import * as plan from "./plan.js";
import * as radio from "./radio.js";
import { notice, pill } from "./widgets.js";

const POLL_MS = 400;
const HIDDEN_POLL_MS = 3000;

/** @type {Map<string, View>} */
const VIEWS = new Map(Object.entries({ live: live.view, history: history.view, call: call.view, radio: radio.view, plan: {} }));

/** @type {Actions} */
const ACTIONS = {
  ...alarms.actions,
  ...live.actions,
  ...history.actions,
  ...call.actions,
  ...plan.actions,
  async "sign-in"() {
    const form = find("#sign-in", HTMLFormElement);
    keepToken(field(form, "token"));
    form.reset();
    await get("status");
    isLocked = false;
    await enter(true);
  },
};

/** @type {View} */
let view = {};
let isLocked = false;

/**
 * @param {string} name
 * @param {boolean} takeFocus
 */
function reveal(name, takeFocus) {
  for (const section of document.querySelectorAll("section")) section.hidden = section.id !== `view-${name}`;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === `#${name}` ? "page" : null;
  }
  if (takeFocus) find(`#view-${name} h1`, HTMLElement).focus();
}

/** @param {boolean} takeFocus */
async function enter(takeFocus) {
  if (isLocked) return;
  const [asked = "", argument = ""] = location.hash.slice(1).split("/");
  const name = VIEWS.has(asked) ? asked : "live";
  view = VIEWS.get(name) ?? {};
  reveal(name, takeFocus);
  await refresh();
  await view.enter?.(argument);
}

/**
 * @param {Tone} tone
 * @param {string} text
 */
function showHealth(tone, text) {
  show("#health", pill(tone, text));
  document.title = `${text} · polgate`;
}

async function refresh() {
  /** @type {Status} */
  const status = await get("status").catch((error) => {
    // What is on show may no longer be true, and must not look as if it were.
    document.body.classList.toggle("stale", error.status !== 401);
    showHealth("bad", "No contact");
    throw error;
  });
  if (document.body.classList.contains("stale")) show("#problem");
  document.body.classList.remove("stale");
  if (status.draining) showHealth("warn", "Draining");
  else if (!status.healthy) showHealth("bad", "Out of service");
  else if (status.alarms.length > 0) showHealth("warn", "In service, with alarms");
  else showHealth("good", "In service");
  alarms.draw(status.alarms);
  show("#version", `polgate ${status.version}`);
  await view.refresh?.(status);
}

/** @param {unknown} error */
function report(error) {
  if (!(error instanceof Refusal)) {
    show("#problem", notice("bad", h("b", {}, "The gateway does not answer."), " This page keeps trying."));
  } else if (error.status === 401) {
    isLocked = true;
    reveal("sign-in", false);
    showHealth("warn", "Signed out");
    show("#alarms");
    show("#problem", hasToken() && notice("bad", "That is not the console’s token."));
    find("#sign-in input", HTMLElement).focus();
  } else {
    show("#problem", notice("bad", error.message.charAt(0).toUpperCase(), error.message.slice(1), "."));
    find("#problem", HTMLElement).scrollIntoView({ block: "nearest" });
  }
}

/** @param {() => Promise<void> | undefined} job */
async function attempt(job) {
  show("#problem");
  await job()?.catch(report);
}

async function poll() {
  if (!isLocked) await refresh().catch(report);
  setTimeout(poll, document.hidden ? HIDDEN_POLL_MS : POLL_MS);
}

addEventListener("hashchange", () => attempt(() => enter(true)));
addEventListener("click", ({ target }) => {
  const { action, subject = "" } = target instanceof HTMLElement ? target.dataset : {};
  if (action) attempt(() => ACTIONS[action]?.(subject));
});
addEventListener("submit", (event) => {
  const action = event.target instanceof HTMLFormElement && ACTIONS[event.target.id];
  if (!action) return;
  event.preventDefault();
  attempt(() => action(""));
});

await attempt(() => enter(false));
setTimeout(poll, POLL_MS);
