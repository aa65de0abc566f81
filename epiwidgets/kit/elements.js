/** Making elements, and changing them only when they differ, which keeps the focus and spares a layout. */

/** As SUBSCRIPT in drawing/text.py. */
const SUBSCRIPT = /(?<=(?<!\p{L})\p{L})_(?!star\b)([\p{L}\p{N}]+)(?![\p{L}\p{N}_])/u;

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, unknown>} [properties]
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** @type {(element: Element, text: string) => void} */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** @type {(element: HTMLElement, label: string) => void} Write a label, with a symbol's subscript set low. */
export function setLabel(element, label) {
  if (element.dataset.label === label) return;
  element.dataset.label = label;
  const pieces = label.split(SUBSCRIPT);
  element.replaceChildren(...pieces.map((piece, place) => (place % 2 ? make("sub", {}, piece) : piece)));
}

/**
 * Give an element these children in place of those it was given `before`. One that stays is not moved.
 * @type {(parent: Element, children: Element[], before: Element[]) => void}
 */
export function setChildren(parent, children, before) {
  for (const child of before) {
    if (child.parentNode === parent && !children.includes(child)) child.remove();
  }
  children.forEach((child, place) => {
    if (parent.children[place] !== child) parent.insertBefore(child, parent.children[place] ?? null);
  });
}

/**
 * Do something when the page has nothing else to do. Safari cannot tell when that is, and does it soon.
 * @param {() => unknown} action
 * @param {number} [timeout] The longest wait, in milliseconds.
 */
export function whenIdle(action, timeout) {
  if ("requestIdleCallback" in window) requestIdleCallback(action, { timeout });
  else setTimeout(action);
}
