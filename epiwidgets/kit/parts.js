/**
 * Boxes, tabs and text. They have the classes of their ipywidgets, whose styles widgets.css builds on.
 * @typedef {import("./card.js").Viewer} Viewer
 */
import { make, setChildren, setText } from "./elements.js";
import { uniqueName } from "./link.js";

/** @type {Viewer} */
export function box(part) {
  const element = part.id === part.card.root ? part.card.element : make("div");
  element.classList.add("jupyter-widgets", "widget-container", "widget-box");
  /** @type {HTMLElement[]} */
  let children = [];
  return {
    element,
    draw(changed) {
      if (!changed("children")) return;
      const before = children;
      children = part.get("children").map((/** @type {string} */ id) => part.card.elementOf(id));
      setChildren(element, children, before);
    },
  };
}

/** @type {Viewer} Which tab is open is the page's own affair, so a tab opens even while the kernel is busy. */
export function tabs(part) {
  const bar = make("div", { className: "epi-tab-bar", role: "tablist" });
  const panel = make("div", { className: "epi-tab-panel", role: "tabpanel", id: uniqueName() });
  /** @type {HTMLElement[]} */
  let pages = [];
  /** @type {HTMLButtonElement[]} */
  let buttons = [];

  /** @param {number} chosen */
  function open(chosen) {
    pages.forEach((page, place) => {
      page.classList.toggle("epi-behind", place !== chosen);
      buttons[place].ariaSelected = String(place === chosen);
      buttons[place].tabIndex = place === chosen ? 0 : -1;
    });
    panel.ariaLabel = buttons[chosen]?.textContent ?? "";
  }

  /** @param {number} place */
  function makeTab(place) {
    const tab = make("button", { role: "tab", onclick: () => open(place) });
    tab.setAttribute("aria-controls", panel.id);
    tab.onkeydown = (event) => {
      const to = { ArrowLeft: place - 1, ArrowRight: place + 1, Home: 0, End: -1 }[event.key];
      if (to === undefined) return;
      event.preventDefault();
      const next = buttons.at(to % buttons.length);
      next?.focus();
      next?.click();
    };
    return tab;
  }

  return {
    element: make("div", { className: "jupyter-widgets" }, bar, panel),
    draw(changed) {
      if (!changed("children") && !changed("titles")) return;
      const [pagesBefore, buttonsBefore] = [pages, buttons];
      const shown = pages.find((page) => !page.classList.contains("epi-behind"));
      pages = part.get("children").map((/** @type {string} */ id) => part.card.elementOf(id));
      buttons = pages.map((_, place) => buttonsBefore[place] ?? makeTab(place));
      buttons.forEach((tab, place) => setText(tab, part.get("titles")[place] ?? ""));
      setChildren(panel, pages, pagesBefore);
      setChildren(bar, buttons, buttonsBefore);
      open(shown && pages.includes(shown) ? pages.indexOf(shown) : 0);
    },
  };
}

/** @type {Viewer} */
export function html(part) {
  const typeset = part.get("_view_name") === "HTMLMathView";
  const name = typeset ? "widget-htmlmath" : "widget-html";
  const content = make("div", { className: `${name}-content` });
  const element = make("div", { className: `jupyter-widgets widget-inline-hbox ${name}` }, content);
  if (part.get("_dom_classes").includes("epi-status")) neverShrink(element, content, part.ended.signal);
  return {
    element,
    draw(changed) {
      if (!changed("value")) return;
      content.innerHTML = part.get("value");
      if (typeset) part.card.typesetter.add(content);
    },
  };
}

/**
 * A status line grows to hold a long verdict. If it also shrank, the sliders below it would shake in a drag.
 * @type {(element: HTMLElement, content: HTMLElement, signal: AbortSignal) => void}
 */
function neverShrink(element, content, signal) {
  let lastWidth = 0;
  const observer = new ResizeObserver(([{ contentRect }]) => {
    const sameWidth = contentRect.width === lastWidth;
    lastWidth = contentRect.width;
    // An observer may not resize what it observes.
    requestAnimationFrame(() => {
      if (!sameWidth) element.style.removeProperty("--epi-tallest");
      element.style.setProperty("--epi-tallest", `${content.getBoundingClientRect().height}px`);
    });
  });
  observer.observe(content);
  signal.addEventListener("abort", () => observer.disconnect());
}
