/**
 * The slider, as a custom element. slider.py describes the messages.
 *
 * @typedef {object} State
 * @property {string} description
 * @property {string | null} tooltip
 * @property {number | null} value
 * @property {number[]} stops
 * @property {boolean} disabled
 * @property {number} [stride] Only a player has this and the next.
 * @property {boolean} [autoplay]
 * @typedef {import("@anywidget/types").AnyModel<State>} Model
 */
import { Sender, uniqueName } from "./sender.js";

/** The shortest time between a player's frames, in milliseconds. */
const FRAME = 80;

/** @type {(value: number) => string} The box cuts off a long number, which must not hide its size. */
function brief(value) {
  const [text, size] = [String(value), Math.abs(value)];
  if (text.length <= 7 || (size >= 1e-3 && size < 1e5)) return text;
  return Number(value.toPrecision(3)).toExponential().replace("+", "");
}

class Slider extends HTMLElement {
  label = document.createElement("label");
  range = Object.assign(document.createElement("input"), { type: "range", id: uniqueName() });
  // A box of the type "number" drops a comma, and so takes 0,3 for 3.
  box = Object.assign(document.createElement("input"), { type: "text", role: "spinbutton", spellcheck: false });
  button = Object.assign(document.createElement("button"), { className: "jupyter-button" });
  /** The value on show, which runs ahead of the kernel's during a drag. */
  value = NaN;
  dragging = false;
  typing = false;
  playing = false;
  frameTimer = 0;
  frameDue = 0;

  /** @param {Model} model */
  constructor(model) {
    super();
    const { label, range, box } = this;
    this.model = model;
    this.sender = new Sender(model, () => this.settled());
    label.htmlFor = range.id;
    this.append(label, range, box);

    range.addEventListener("input", () => this.choose(model.get("stops")[range.valueAsNumber]));
    range.addEventListener("pointerdown", () => {
      this.dragging = true;
      range.focus({ preventScroll: true });
    });
    for (const type of ["pointerup", "pointercancel", "blur"]) {
      range.addEventListener(type, () => {
        this.dragging = false;
        this.follow();
      });
    }
    box.addEventListener("input", () => {
      this.typing = true;
      box.setCustomValidity("");
    });
    box.addEventListener("focus", () => {
      const before = box.value;
      this.draw();
      if (box.value !== before) box.select();
    });
    box.addEventListener("blur", () => {
      this.typing = false;
      box.setCustomValidity("");
      this.draw();
    });
    box.addEventListener("change", () => this.enter());
    box.addEventListener("keydown", (event) => this.key(event));
    // What the student does next, such as pressing Reset or running a cell, must come after the last value.
    this.addEventListener("focusout", () => this.sender.flush());
    for (const name of ["value", "stops", "disabled", "description"]) {
      model.on(`change:${name}`, () => this.follow());
    }
    if (model.get("stride")) {
      const rewind = Object.assign(document.createElement("button"), { className: "jupyter-button" });
      rewind.textContent = "Rewind";
      rewind.addEventListener("click", () => this.choose(model.get("stops")[0]));
      this.prepend(this.button, rewind);
      this.button.addEventListener("click", () => (this.playing ? this.choose(this.value) : this.play()));
    }
    this.follow();
    if (model.get("autoplay")) this.play(model.get("stops")[0]);
  }

  /**
   * @param {number} value
   * @param {boolean} playing Whether the player chose it, and will go on.
   */
  choose(value, playing = false) {
    clearTimeout(this.frameTimer);
    [this.value, this.playing, this.frameDue] = [value, playing, performance.now() + FRAME];
    this.sender.send({ value, playing });
    this.draw();
  }

  /** Take what is typed in the box, and say whether it is a number. If not, it stays until the focus leaves. */
  enter() {
    const text = this.box.value.trim().replaceAll("−", "-");
    const typed = /^[-+.\de]+$/i.test(text) ? Number(text) : NaN;
    if (!Number.isFinite(typed)) return false;
    this.typing = false;
    if (typed !== this.value) this.choose(typed);
    else this.draw();
    return true;
  }

  /** @param {KeyboardEvent} event A key in the box. */
  key(event) {
    const direction = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    // The notebook may cancel the usual effect of Enter, and then no change is reported.
    if (!direction && event.key !== "Enter") return;
    if (!this.enter()) {
      this.box.setCustomValidity("Write a number such as 0.3, 1500 or 2e-5, with no comma.");
      this.box.reportValidity();
    } else if (direction) {
      event.preventDefault();
      const ahead = this.model.get("stops").filter((stop) => direction * (stop - this.value) > 0);
      if (ahead.length) this.choose(ahead[direction > 0 ? 0 : ahead.length - 1]);
    }
  }

  /** @param {number} [from] By default the next frame, or the first if the last is on show. */
  play(from) {
    const stops = this.model.get("stops");
    const last = stops[stops.length - 1];
    const next = this.value < last ? Math.min(this.value + (this.model.get("stride") ?? 1), last) : stops[0];
    const value = from ?? next;
    this.choose(value, value < last);
  }

  settled() {
    this.follow();
    if (this.playing) this.frameTimer = setTimeout(() => this.play(), this.frameDue - performance.now());
  }

  /** Show the kernel's value, unless the student is ahead of it. */
  follow() {
    if (!this.dragging && !this.sender.busy) this.value = this.model.get("value") ?? NaN;
    this.draw();
  }

  draw() {
    const { model, label, range, box, value } = this;
    const stops = model.get("stops");
    const inside = Math.min(Math.max(value, stops[0]), stops[stops.length - 1]);
    const distances = stops.map((stop) => Math.abs(stop - inside));
    const nearest = Math.max(distances.indexOf(Math.min(...distances)), 0);
    const text = Number.isNaN(value) ? "" : String(value);
    this.title = model.get("tooltip") ?? "";
    label.textContent = box.ariaLabel = model.get("description");
    range.disabled = box.disabled = model.get("disabled");
    // The range counts stops, which need not be evenly spaced, so it is told what to say.
    [range.max, range.value, range.ariaValueText] = [String(stops.length - 1), String(nearest), text];
    range.style.setProperty("--epi-filled", `${(100 * nearest) / (stops.length - 1 || 1)}%`);
    box.ariaValueNow = text || null;
    // Setting a box's text, even to the same, would drop its selection.
    const shown = text && document.activeElement !== box ? brief(value) : text;
    if (!this.typing && box.value !== shown) box.value = shown;
    this.button.textContent = this.playing ? "Pause" : "Play";
  }

  stop() {
    this.playing = false;
    clearTimeout(this.frameTimer);
    this.sender.flush();
  }
}

/**
 * Keeps plain keys for the control that has the focus. The notebook would take arrows to move between cells,
 * and digits to turn the cell into a heading. Shortcuts such as Ctrl+S and Shift+Enter stay the notebook's.
 * @param {KeyboardEvent} event
 */
function keepKey({ target, key, ctrlKey, metaKey, altKey, shiftKey }) {
  if (!(target instanceof Element && target.matches(".epiwidget :is(input, select, button, [tabindex])"))) return;
  const shortcut = ctrlKey || metaKey || altKey || key === "Escape" || (shiftKey && key === "Enter");
  target.toggleAttribute("data-lm-suppress-shortcuts", !shortcut);
}

/** @type {import("@anywidget/types").Initialize<{element: string}>} */
function initialize({ model }) {
  if (customElements.get(model.get("element"))) return;
  customElements.define(model.get("element"), Slider);
  window.addEventListener("keydown", keepKey, true);
}

export default { initialize };
