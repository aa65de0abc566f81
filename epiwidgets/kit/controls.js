/**
 * Buttons, menus, ticks and text boxes. Each shows the student's choice until the kernel has answered, and from
 * then on the kernel's value.
 * @typedef {import("./card.js").Viewer} Viewer
 * @typedef {import("./card.js").Part} Part
 */
import { make, setLabel } from "./elements.js";
import { uniqueName } from "./link.js";

const BUTTON = "jupyter-widgets jupyter-button";

/**
 * A button that is disabled in earnest drops the focus, and with it the notebook's shortcuts.
 * @type {(part: Part, className: string, pressed: () => void) => import("./card.js").Shown}
 */
function plainButton(part, className, pressed) {
  const element = make("button", { className, onclick: () => part.get("disabled") || pressed() });
  return {
    element,
    draw() {
      setLabel(element, part.get("description"));
      element.title = part.get("tooltip") ?? "";
      element.ariaDisabled = part.get("disabled") ? "true" : null;
      element.classList.toggle("mod-primary", part.get("button_style") === "primary");
    },
  };
}

/** @type {Viewer} */
export function button(part) {
  return plainButton(part, `${BUTTON} widget-button`, () => part.ask({ event: "click" }));
}

/** @type {(element: HTMLElement, down: boolean) => void} */
function showPressed(element, down) {
  element.ariaPressed = String(down);
  element.classList.toggle("mod-active", down);
}

/** @type {Viewer} */
export function toggleButton(part) {
  const { element, draw } = plainButton(part, `${BUTTON} widget-toggle-button`, () => {
    const down = element.ariaPressed !== "true";
    showPressed(element, down);
    part.set("value", down);
  });
  return {
    element,
    draw(changed) {
      draw(changed);
      if (!part.unanswered) showPressed(element, part.get("value"));
    },
  };
}

/** @type {Viewer} A row of buttons, of which one is down. */
export function pages(part) {
  const row = make("div");
  /** @type {(label: string, index: number) => HTMLElement} */
  const makePage = (label, index) => make("button", { className: BUTTON, onclick: () => part.set("index", index) }, label);
  return {
    element: make("div", { className: "jupyter-widgets widget-inline-hbox widget-toggle-buttons" }, row),
    draw(changed) {
      if (changed("_options_labels")) row.replaceChildren(...part.get("_options_labels").map(makePage));
      row.querySelectorAll("button").forEach((page, index) => showPressed(page, index === part.get("index")));
    },
  };
}

/**
 * A field with its label before it.
 * @type {(part: Part, className: string, field: HTMLElement & {disabled: boolean}) => import("./card.js").Shown}
 */
function labelled(part, className, field) {
  field.id = uniqueName();
  const label = make("label", { className: "widget-label", htmlFor: field.id });
  const element = make("div", { className: `jupyter-widgets widget-inline-hbox ${className}` }, label, field);
  return {
    element,
    draw() {
      setLabel(label, part.get("description"));
      label.style.display = part.get("description") ? "" : "none";
      element.title = part.get("tooltip") ?? "";
      field.disabled = part.get("disabled");
    },
  };
}

/** @type {Viewer} */
export function checkbox(part) {
  const tick = make("input", { type: "checkbox", onchange: () => part.set("value", tick.checked) });
  const words = make("span");
  const label = make("label", { className: "widget-label-basic" }, tick, words);
  return {
    element: make("div", { className: "jupyter-widgets widget-inline-hbox widget-checkbox" }, label),
    draw() {
      setLabel(words, part.get("description"));
      label.title = part.get("tooltip") ?? "";
      tick.disabled = part.get("disabled");
      if (!part.unanswered) tick.checked = part.get("value");
    },
  };
}

/** @type {Viewer} */
export function menu(part) {
  const select = make("select", { onchange: () => part.set("index", select.selectedIndex) });
  const { element, draw } = labelled(part, "widget-dropdown", select);
  return {
    element,
    draw(changed) {
      draw(changed);
      const refilled = changed("_options_labels");
      if (refilled) {
        select.replaceChildren(...part.get("_options_labels").map((/** @type {string} */ text) => new Option(text, text)));
      }
      if (refilled || !part.unanswered) select.selectedIndex = part.get("index") ?? -1;
    },
  };
}

/** @type {Viewer} Text is entered by leaving the box, or by Enter in a box of one line. */
export function textBox(part) {
  const oneLine = part.get("_view_name") === "TextView";
  const field = oneLine ? make("input", { type: "text" }) : make("textarea");
  const { element, draw } = labelled(part, oneLine ? "widget-text" : "widget-textarea", field);
  /** Whether the box holds text that has not been entered. */
  let typed = false;

  function enter() {
    if (typed) part.set("value", field.value);
    typed = false;
  }

  Object.assign(field, { spellcheck: false, autocapitalize: "off", autocomplete: "off", onchange: enter, onblur: enter });
  field.oninput = () => {
    typed = true;
    // The kernel keeps a draft, in case the text is never entered.
    if (part.get("continuous_update")) enter();
    else part.tell({ event: "typing", text: field.value });
  };
  field.onkeydown = (event) => {
    if (!oneLine || event.key !== "Enter" || event.isComposing) return;
    enter();
    const plain = !(event.shiftKey || event.ctrlKey || event.metaKey || event.altKey);
    if (plain) part.ask({ event: "submit" });
  };
  return {
    element,
    draw(changed) {
      draw(changed);
      field.placeholder = part.get("placeholder");
      if (!oneLine) field.setAttribute("rows", part.get("rows") ?? 2);
      // The answer to an earlier entry must not wipe out what has been typed since.
      if (part.unanswered || (typed && !changed("value"))) return;
      typed = false;
      // Setting a box's text, even to the same, would move its cursor.
      if (field.value !== part.get("value")) field.value = part.get("value");
    },
  };
}
