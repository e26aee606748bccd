// The pieces that the views share.

import { h } from "./dom.js";

/** A table that is polled draws no more rows than this. */
const MAX_ROWS = 200;

/**
 * @param {string} title
 * @param {(Child | Child[])[]} children
 */
export function card(title, ...children) {
  return h("div", { class: "card", "data-key": title }, h("h2", {}, title), ...children);
}

/**
 * @template T
 * @param {T[]} items
 * @param {Record<string, (item: T) => Child | Child[]>} columns by their headings
 * @param {{empty: string, key?: (item: T) => string | number, most?: number}} options
 * @returns {Child[]}
 */
export function table(items, columns, { empty, key, most = MAX_ROWS }) {
  if (items.length === 0) return [h("p", {}, empty)];
  const headings = Object.keys(columns).map((name) =>
    h("th", { scope: "col" }, h("span", name === "Action" ? { class: "unseen" } : {}, name)));
  const rows = items.slice(0, most).map((item) => {
    const cells = Object.entries(columns).map(([name, cell]) => h("td", { "data-label": name }, cell(item)));
    return h("tr", key ? { "data-key": key(item) } : {}, cells);
  });
  return [
    h("table", { class: "rows" }, h("thead", {}, h("tr", {}, headings)), h("tbody", {}, rows)),
    items.length > most && h("p", {}, `The first ${most} of ${items.length} are shown. The JSON API has them all.`),
  ];
}

/** @param {Record<string, Child | Child[]>} values those that are empty are left out */
export function facts(values) {
  const given = Object.entries(values).filter(([, value]) => value || value === 0);
  return h("dl", {}, given.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))));
}

/**
 * @param {Tone} tone
 * @param {Child} text
 */
export function pill(tone, text) {
  return h("span", { class: `pill ${tone}` }, text);
}

/**
 * @param {Tone} tone
 * @param {Child[]} children
 */
export function notice(tone, ...children) {
  return h("p", { class: `notice ${tone}` }, children);
}

/**
 * @param {string} text
 * @param {string} action
 * @param {string | number} subject
 * @param {Record<string, string>} attributes
 */
export function button(text, action, subject, attributes = {}) {
  return h("button", { type: "button", "data-action": action, "data-subject": subject, ...attributes }, text);
}

/**
 * Someone else's text over a lesser line. Neither can reorder what is around it.
 * @param {string} first
 * @param {string} second
 */
export function pair(first, second) {
  return [h("bdi", {}, first || "–"), second && h("small", {}, h("bdi", {}, second))];
}

/** @param {CallRecord} call */
export function callLink({ id }) {
  return h("a", { href: `#call/${id}`, "aria-label": `Call ${id}` }, `#${id}`);
}

/** @param {string} name such as `no_answer` or `PSTN RECEIVING` */
export function words(name) {
  const text = name.replaceAll("_", " ").toLowerCase();
  return (text.charAt(0).toUpperCase() + text.slice(1)).replace(/\b(pstn|ptt|pin|isi)\b/gi, (word) => word.toUpperCase());
}

/** @param {number} ms */
export function clock(ms) {
  const whole = Math.floor(ms / 1000);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

/** @param {string} time in RFC 3339 */
export function moment(time) {
  const date = new Date(time);
  const day = date.toLocaleDateString([], { dateStyle: "medium" });
  return [date.toLocaleTimeString([], { hourCycle: "h23" }), h("small", {}, day)];
}

const HANG_UPS = ["normal", "disconnect_tone", "loop_break", "polarity", "transferred"];
const FAULTS = ["network_fault", "gate_fault", "line_fault", "isi_down", "media_timeout", "internal", "crash"];

/**
 * @param {string} cause
 * @returns {Tone}
 */
export function causeTone(cause) {
  if (HANG_UPS.includes(cause)) return "good";
  return FAULTS.includes(cause) ? "bad" : "warn";
}
