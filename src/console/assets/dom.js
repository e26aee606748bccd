// Builds the page from nodes. No text is ever parsed as markup, and the CSP forbids the ways to do so.

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Child | Child[])[]} children
 */
export function h(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  for (const child of children.flat()) {
    if (child instanceof Node) element.append(child);
    else if (child || child === 0) element.append(String(child));
  }
  return element;
}

/**
 * @template {HTMLElement} T
 * @param {string} selector
 * @param {new () => T} kind
 */
export function find(selector, kind) {
  const element = document.querySelector(selector);
  if (!(element instanceof kind)) throw new Error(`the page has no ${selector}`);
  return element;
}

/**
 * Gives an element this content by the least change, so that focus and selection outlive a poll.
 * @param {string} selector
 * @param {(Child | Child[])[]} children
 */
export function show(selector, ...children) {
  morph(find(selector, HTMLElement), h("div", {}, ...children));
}

/**
 * Nodes with a `data-key` keep their identity, so a button never comes to stand for another call.
 * @param {Element} old
 * @param {Element} fresh
 */
function morph(old, fresh) {
  const wanted = [...fresh.childNodes];
  const keys = new Set(wanted.map(key));
  for (const node of [...old.childNodes]) if (key(node) !== null && !keys.has(key(node))) node.remove();
  let at = old.firstChild;
  for (const node of wanted) {
    if (at?.nodeName !== node.nodeName || key(at) !== key(node)) {
      old.insertBefore(node, at);
      continue;
    }
    if (at instanceof Element && node instanceof Element) {
      copyAttributes(at, node);
      morph(at, node);
    } else if (at.nodeValue !== node.nodeValue) {
      at.nodeValue = node.nodeValue;
    }
    at = at.nextSibling;
  }
  while (old.childNodes.length > wanted.length) old.lastChild?.remove();
}

/** @param {Node} node */
function key(node) {
  return node instanceof Element ? node.getAttribute("data-key") : null;
}

/**
 * @param {Element} to
 * @param {Element} from
 */
function copyAttributes(to, from) {
  for (const name of to.getAttributeNames()) if (!from.hasAttribute(name)) to.removeAttribute(name);
  for (const { name, value } of from.attributes) if (to.getAttribute(name) !== value) to.setAttribute(name, value);
}

/**
 * Asks before something that cuts people off.
 * @param {string} question
 * @param {string} effect
 * @param {string} verb
 * @returns {Promise<boolean>}
 */
export function confirmed(question, effect, verb) {
  const dialog = find("#confirm", HTMLDialogElement);
  show("#confirm-question", question);
  show("#confirm-effect", effect);
  show("#confirm-yes", verb);
  dialog.returnValue = "no";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

/**
 * @param {HTMLFormElement} form
 * @param {string} name
 */
export function field(form, name) {
  return String(new FormData(form).get(name) ?? "").trim();
}
