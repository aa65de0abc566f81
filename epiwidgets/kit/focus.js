/** The keyboard in a card: which keys are the notebook's, and where the focus goes when its holder does. */

/** @type {(element: Element) => boolean} */
const canHoldFocus = (element) => element.getClientRects().length > 0 && !element.matches(":disabled");

/**
 * Make a change to a card. If that takes away what has the focus, the focus goes to whatever now stands in its
 * place. Otherwise it would fall to the page, where no shortcut of the notebook works.
 * @param {HTMLElement} card
 * @param {() => void} change
 */
export function keepFocus(card, change) {
  const focused = document.activeElement;
  if (!(focused instanceof HTMLElement && card.contains(focused))) return change();
  const places = [];
  for (let at = focused; at !== card && at.parentElement; at = at.parentElement) {
    places.push({ parent: at.parentElement, index: [...at.parentElement.children].indexOf(at) });
  }
  change();
  // Measuring would make the browser lay the page out at every frame of a drag.
  const surelyThere = document.activeElement === focused && !focused.closest(".epi-hidden, :disabled");
  if (surelyThere && focused.matches("input[type=range], .epi-area")) return;
  if (canHoldFocus(focused)) return focused.focus({ preventScroll: true });
  for (const { parent, index } of places) {
    const siblings = [...parent.children];
    const heir = [...siblings.slice(index), ...siblings.slice(0, index).reverse()].find(canHoldFocus);
    if (heir instanceof HTMLElement) return lendFocus(heir);
  }
}

/** @param {HTMLElement} element It may be one that cannot usually have the focus. */
function lendFocus(element) {
  if (element.tabIndex < 0) {
    element.tabIndex = -1;
    element.addEventListener("blur", () => element.removeAttribute("tabindex"), { once: true });
  }
  element.focus({ preventScroll: true });
}

/**
 * Shift+Enter enters what is typed, and goes on to the next cell. It runs the card's own cell only if that has
 * been edited or is the last, since running it would make the card again.
 * @param {HTMLElement} cell
 */
function moveOn(cell) {
  cell.focus({ preventScroll: true });
  const cells = [...(cell.closest(".jp-Notebook")?.querySelectorAll(".jp-Cell") ?? [])];
  const mustRun = cell.classList.contains("jp-mod-dirty") || cells.at(-1) === cell;
  const key = mustRun ? { key: "Enter", keyCode: 13, shiftKey: true } : { key: "ArrowDown", keyCode: 40 };
  cell.dispatchEvent(new KeyboardEvent("keydown", { ...key, code: key.key, bubbles: true, cancelable: true }));
}

/**
 * Plain keys stay with the control that has the focus. The notebook would take arrows to move between cells, and
 * digits to turn the cell into a heading. Shortcuts such as Ctrl+S stay the notebook's.
 * @param {HTMLElement} card
 * @param {AbortSignal} signal
 */
export function listenForKeys(card, signal) {
  /** @param {KeyboardEvent} event */
  function pressed(event) {
    const { target, key } = event;
    if (!(target instanceof Element && card.contains(target))) return;
    const modified = event.ctrlKey || event.metaKey || event.altKey;
    const cell = card.closest(".jp-Cell");
    if (cell instanceof HTMLElement && key === "Enter" && event.shiftKey && !modified) {
      event.preventDefault();
      event.stopImmediatePropagation();
      moveOn(cell);
    } else if (cell instanceof HTMLElement && key === "Escape") {
      cell.focus({ preventScroll: true });
    } else {
      target.toggleAttribute("data-lm-suppress-shortcuts", !modified);
    }
  }
  // The notebook listens on the document, so the window hears first.
  window.addEventListener("keydown", pressed, { capture: true, signal });
}
