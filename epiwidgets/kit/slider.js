/** The slider, with its label and its number box. slider.py describes its traits and messages. */
import { make, setLabel, setText, whenIdle } from "./elements.js";
import { Sender, uniqueName } from "./link.js";
import { brief, readNumber } from "./numbers.js";

/** The shortest and the longest wait between a player's frames, in milliseconds. */
const FRAME = 80;
const LONGEST_FRAME = 1000;

class Slider {
  label = make("label");
  range = make("input", { type: "range", id: uniqueName() });
  // A box of the type "number" drops a comma, and so takes 0,3 for 3.
  box = make("input", { type: "text", role: "spinbutton", spellcheck: false });
  playButton = make("button", { className: "jupyter-button" });
  row = make("div", {}, this.label, this.range, this.box);
  /** The value on show, which runs ahead of the kernel's only while a change is on its way. */
  value = NaN;
  typing = false;
  playing = false;
  frameTimer = 0;
  frameDue = 0;

  /** @param {import("./card.js").Part} part */
  constructor(part) {
    const { label, range, box } = this;
    this.part = part;
    this.sender = new Sender(part, () => this.settled());
    label.htmlFor = range.id;

    range.addEventListener("input", () => this.choose(this.stops[range.valueAsNumber]));
    range.addEventListener("pointerdown", () => range.focus({ preventScroll: true }));
    box.addEventListener("input", () => {
      this.typing = true;
      this.refuse("");
    });
    box.addEventListener("focus", () => {
      const before = box.value;
      this.draw();
      if (box.value !== before) box.select();
    });
    box.addEventListener("blur", () => {
      this.enter();
      this.typing = false;
      this.draw();
    });
    box.addEventListener("change", () => this.enter());
    box.addEventListener("keydown", (event) => this.key(event));
    // What the student does next, such as pressing Reset or running a cell, must come after the last value.
    this.row.addEventListener("focusout", () => this.sender.flush());
    part.ended.signal.addEventListener("abort", () => this.stop());
    if (part.get("stride")) {
      const rewind = make("button", { className: "jupyter-button", onclick: () => this.choose(this.stops[0]) }, "Rewind");
      this.playButton.onclick = () => (this.playing ? this.choose(this.value) : this.play());
      this.row.prepend(this.playButton, rewind);
    }
    if (part.get("autoplay")) this.play(this.stops[0]);
  }

  /** @returns {number[]} */
  get stops() {
    return this.part.get("stops");
  }

  /**
   * @param {number} value
   * @param {boolean} playing Whether the player chose it, and will go on.
   */
  choose(value, playing = false) {
    clearTimeout(this.frameTimer);
    this.value = value;
    this.playing = playing;
    this.frameDue = performance.now() + FRAME;
    this.refuse("");
    this.sender.send({ value, playing });
    this.draw();
  }

  /** Take what is typed in the box, or say why not. Returns whether the box now holds the slider's value. */
  enter() {
    if (!this.typing) return true;
    const text = this.box.value.trim();
    const typed = readNumber(text);
    if (!Number.isFinite(typed)) {
      const fault = text ? `“${text}” is not a number that the box can read` : "The box was empty";
      const remedy = text.includes(",") ? "Write a point for decimals, as in 1.5." : "Write one such as 0.3, 1,500 or 2e-5.";
      this.refuse(`${fault}, so ${this.label.textContent} stays at ${brief(this.value)}. ${remedy}`);
      return false;
    }
    this.typing = false;
    if (typed !== this.value) this.choose(typed);
    else this.draw();
    return true;
  }

  /** @param {string} reason Why what was typed is not used, or "". */
  refuse(reason) {
    this.box.ariaInvalid = reason ? "true" : null;
    this.part.card.say(this.part.id, reason);
  }

  /** @param {KeyboardEvent} event A key in the box. */
  key(event) {
    const direction = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    // The notebook may cancel the usual effect of Enter, and then no change is reported.
    if (!direction && event.key !== "Enter") return;
    if (!this.enter() || !direction) return;
    event.preventDefault();
    const ahead = this.stops.filter((stop) => direction * (stop - this.value) > 0);
    if (ahead.length) this.choose(ahead[direction > 0 ? 0 : ahead.length - 1]);
  }

  /** @param {number} [from] By default the next frame, or the first if the last is on show. */
  play(from) {
    const { stops } = this;
    const last = stops[stops.length - 1];
    const next = this.value < last ? Math.min(this.value + this.part.get("stride"), last) : stops[0];
    const value = from ?? next;
    this.choose(value, value < last);
  }

  settled() {
    if (this.part.ended.signal.aborted) return;
    this.follow();
    if (this.playing) this.frameTimer = setTimeout(() => this.playWhenIdle(), this.frameDue - performance.now());
  }

  /** JupyterLab builds the rest of a notebook only while the page is idle, which a film must not prevent. */
  playWhenIdle() {
    const due = this.frameDue;
    whenIdle(() => this.playing && this.frameDue === due && this.play(), LONGEST_FRAME);
  }

  /** Show the kernel's value, unless the student is ahead of it. */
  follow() {
    const value = this.part.get("value") ?? NaN;
    if (!this.sender.busy && !Object.is(value, this.value)) {
      this.value = value;
      this.refuse("");
    }
    this.draw();
  }

  draw() {
    const { part, label, range, box, value, stops } = this;
    const inside = Math.min(Math.max(value, stops[0]), stops[stops.length - 1]);
    const distances = stops.map((stop) => Math.abs(stop - inside));
    const nearest = Math.max(distances.indexOf(Math.min(...distances)), 0);
    const text = Number.isNaN(value) ? "" : String(value);
    this.row.title = part.get("tooltip") ?? "";
    setLabel(label, part.get("symbol"));
    box.ariaLabel = label.textContent;
    range.disabled = box.disabled = part.get("disabled");
    // The range counts stops, which need not be evenly spaced, so it is told what to say.
    range.max = String(stops.length - 1);
    range.value = String(nearest);
    range.ariaValueText = text;
    range.style.setProperty("--epi-filled", `${(100 * nearest) / (stops.length - 1 || 1)}%`);
    box.ariaValueNow = text || null;
    // Setting a box's text, even to the same, would drop its selection.
    const shown = text && document.activeElement !== box ? brief(value) : text;
    if (!this.typing && box.value !== shown) box.value = shown;
    setText(this.playButton, this.playing ? "Pause" : "Play");
  }

  stop() {
    this.playing = false;
    clearTimeout(this.frameTimer);
    this.sender.flush();
  }
}

/** @type {import("./card.js").Viewer} */
export function slider(part) {
  const shown = new Slider(part);
  return { element: make("div", { className: "jupyter-widgets" }, shown.row), draw: () => shown.follow() };
}
