/**
 * Shows a canvas's frames, reads out values, and turns gestures into data values. See picture.py.
 *
 * @typedef {{label: string, scale: string, limits: number[], pixels: number[]}} Line
 * @typedef {Line & {dates: string, names: [number, string][] | null}} Axis
 * @typedef {{title: string, bare: boolean, x: Axis, y: Axis, handle: string, sketch: boolean}} Panel
 * @typedef {import("./card.js").Part} Part
 */
import { make, setLabel } from "./elements.js";
import { Sender } from "./link.js";
import { fitPicture } from "./sizing.js";

/** @type {Record<string, number[]>} The axis along which each key moves, and the direction. */
const ARROWS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowDown: [1, -1], ArrowUp: [1, 1] };

/** @param {number} value */
const clamp = (value, low = 0, high = 1) => Math.min(Math.max(value, low), high);

/** @type {(parent: Element, className: string) => HTMLElement} */
const layer = (parent, className) => parent.appendChild(make("div", { className }));

/** @type {(axis: Axis, value: number) => number} Where a value lies along an axis, from 0 to 1. */
function shareOf({ scale, limits }, value) {
  const [low, high, at] = [...limits, value].map((each) => (scale === "log" ? Math.log10(each) : each));
  return clamp((at - low) / (high - low) || 0);
}

/** @type {(axis: Axis, share: number) => number} The value there, with no more digits than a pixel can tell. */
function valueAt({ scale, limits: [low, high], pixels }, share) {
  /** @param {number} at */
  const exact = (at) => (scale === "log" ? low ** (1 - at) * high ** at : low + at * (high - low));
  const unit = 10 ** Math.floor(Math.log10(exact(share + 1 / Math.abs(pixels[1] - pixels[0])) - exact(share)));
  return clamp(Number((Math.round(exact(share) / unit) * unit).toPrecision(14)), low, high);
}

/** @type {(days: number, unit: string) => string} The year, month or day that begins nearest to a day since 1970. */
function nearestDate(days, unit) {
  const date = new Date((days + (unit === "Y" ? 182.5 : unit === "M" ? 15.25 : 0.5)) * 864e5);
  const [month, day] = [unit === "Y" ? undefined : "short", unit === "D" ? "numeric" : undefined];
  return date.toLocaleDateString("en-GB", /** @type {object} */ ({ timeZone: "UTC", year: "numeric", month, day }));
}

/** @type {(axis: Axis, value: number) => string} Ticks that are not numbers give their nearest. */
function reading({ label: whole, names, dates }, value) {
  // A label may go on to explain its symbol, as in "γ, loss of immunity".
  const label = whole.replace(/^([^(),]+), .*/, "$1");
  if (dates) return nearestDate(value, dates);
  if (names?.length === 0) return "";
  if (names?.some(([at, name]) => !(Math.abs(Number(name.replace("−", "-")) - at) <= Math.abs(at) / 100))) {
    const [nearest] = [...names].sort((a, b) => Math.abs(a[0] - value) - Math.abs(b[0] - value));
    return `${label} near ${nearest[1]}`.trim();
  }
  const plain = value === 0 || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e7);
  const text = plain ? String(Number(value.toPrecision(7))) : Number(value.toPrecision(4)).toExponential();
  return `${label || "value"} = ${text.replace(/^-/, "−")}`;
}

/** The part of the picture that shows one panel's data. */
class Area {
  /** @type {number[] | null} The point under the pointer, or that the arrow keys have reached. */
  cursor = null;
  keyed = false;
  lastKey = "";
  /** Where the pointer is, as shares of the two axes. */
  shares = [0, 0];
  /** @type {PointerEvent | null} The press that is under way. */
  press = null;
  dragging = false;
  /** @type {number[][] | null} A sketch, while the page is ahead of the kernel. */
  curve = null;

  /**
   * @param {Part} part
   * @param {number} index
   * @param {HTMLElement} sheet
   */
  constructor(part, index, sheet) {
    this.part = part;
    this.index = index;
    this.sender = new Sender(part, () => {
      if (part.ended.signal.aborted) return;
      if (!this.dragging) this.curve = null;
      this.draw();
    });
    const element = (this.element = layer(sheet, "epi-area"));
    element.innerHTML = '<svg viewBox="0 0 1 1" preserveAspectRatio="none" aria-hidden="true"><polyline/></svg>';
    this.hint = layer(element, "epi-gesture");
    this.ring = layer(element, "epi-ring");
    this.readout = layer(element, "epi-values");
    Object.assign(element, { tabIndex: 0, role: "application" });
    element.onpointerdown = (event) => {
      if (event.button || !event.isPrimary) return;
      this.press = event;
      element.setPointerCapture(event.pointerId);
      this.point(event);
    };
    element.onpointermove = (event) => this.point(event);
    element.onpointerup = (event) => this.point(event, true);
    element.onpointercancel = () => this.leave();
    element.onpointerleave = (event) => event.pointerType === "touch" || this.leave();
    element.onblur = () => this.press || this.leave();
    element.onfocus = () => !this.press && element.matches(":focus-visible") && this.takeKeys();
    element.onkeydown = (event) => this.key(event);
  }

  /** @returns {Panel[]} */
  get panels() {
    return this.part.get("panels");
  }

  get panel() {
    return this.panels[this.index];
  }

  get axes() {
    const { x, y } = this.panel;
    // Of two panels, one above the other, only the lower has a label under it.
    const twin = this.panels.find((other) => other.x.label && `${other.x.limits}` === `${x.limits}`);
    return [{ ...x, label: x.label || (twin?.x.label ?? "") }, y];
  }

  /** @returns {number[][]} Those of the handle. An axis that sets nothing has null. */
  get points() {
    return this.curve ?? this.part.get("points")[this.index];
  }

  /** The cursor, except that the keys show where the handle has really gone. */
  get shown() {
    const at = this.keyed && !this.panel.sketch ? this.points[0] : null;
    return this.cursor && this.cursor.map((value, k) => at?.[k] ?? value);
  }

  underPointer() {
    return this.axes.map((axis, k) => valueAt(axis, clamp(this.shares[k])));
  }

  /** @param {PointerEvent} event */
  point(event, released = false) {
    if (!event.isPrimary) return;
    const { press, cursor } = this;
    const box = this.element.getBoundingClientRect();
    this.shares = [(event.clientX - box.left) / box.width, (box.bottom - event.clientY) / box.height];
    [this.cursor, this.keyed] = [this.underPointer(), false];
    if (press && this.panel.handle) {
      // A finger that sets off up or down is scrolling the page, so only a tap or a move sideways counts.
      const sideways = Math.abs(event.clientX - press.clientX) > Math.max(6, Math.abs(event.clientY - press.clientY));
      const from = this.dragging ? cursor : null;
      this.dragging ||= event.pointerType !== "touch" || this.panel.sketch || sideways || released;
      if (this.dragging) this.move(this.cursor, !released, from);
    }
    if (released) [this.press, this.dragging] = [null, false];
    this.draw();
  }

  /**
   * @param {number[]} to
   * @param {boolean} held Whether the pointer is still down.
   * @param {number[] | null} from A stroke replaces the part of a sketch that it passes over.
   */
  move(to, held, from = null) {
    if (this.panel.sketch) {
      const kept = this.points.filter(([x]) => x !== to[0] && (x - to[0]) * (x - (from ?? to)[0]) >= 0);
      this.curve = [...kept, to].sort((a, b) => a[0] - b[0]);
      if (held) return;
    }
    this.sender.send({ panel: this.index, points: this.curve ?? [to], held });
  }

  leave() {
    if (this.dragging && this.cursor) this.move(this.cursor, false);
    [this.press, this.dragging, this.cursor, this.keyed] = [null, false, null, false];
    // What the student does next, such as pressing Reset, must come after the last value.
    if (document.activeElement !== this.element) this.sender.flush();
    this.draw();
  }

  /** The keys start from the handle, or from the left of a sketch. */
  takeKeys() {
    const at = this.panel.sketch ? [this.panel.x.limits[0]] : this.points[0];
    const ahead = this.sender.busy ? this.cursor : null;
    [this.cursor, this.keyed] = [ahead ?? this.axes.map((axis, k) => at?.[k] ?? valueAt(axis, 0.5)), true];
    this.draw();
  }

  /** @param {KeyboardEvent} event */
  key(event) {
    const { sketch, handle } = this.panel;
    const [k, direction] = ARROWS[event.key] ?? [];
    if (!(direction || (sketch && event.key === " ")) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    if (!this.keyed) this.takeKeys();
    // The cursor runs on while the handle stays at a stop or a limit, so a turn starts from the handle.
    else if (event.key !== this.lastKey && !this.sender.busy) this.cursor = this.shown;
    this.lastKey = event.key;
    const to = (this.cursor = [...(this.cursor ?? [])]);
    if (direction) {
      const axis = this.axes[k];
      to[k] = valueAt(axis, clamp(shareOf(axis, to[k]) + direction * (event.shiftKey ? 0.1 : 0.02)));
    }
    if (sketch ? !direction : handle && this.points[0][k] !== null) this.move(to, false);
    this.draw();
  }

  /** Follow the layout of a new frame. */
  place() {
    const { x, y, title, bare, handle, sketch } = this.panel;
    const [width, height] = this.part.get("size");
    const [[left, right], [bottom, top]] = [x.pixels, y.pixels];
    const inset = [top / height, 1 - right / width, 1 - bottom / height, left / width];
    const keys = sketch
      ? "Arrow keys move the pen, and Space adds a point"
      : `Arrow keys ${handle ? `move ${handle}` : "read values"}`;
    this.element.style.inset = inset.map((share) => `${100 * share}%`).join(" ");
    Object.assign(this.element, { hidden: bare, ariaLabel: `${title || `${y.label} against ${x.label}`}. ${keys}.` });
    Object.assign(this.element.dataset, { gesture: sketch ? "sketch" : handle && "drag", keys });
    const hint = (this.hint.textContent = handle && `${sketch ? "Draw" : "Drag"} ${handle}`);
    // The hint shares the line of the axis's label, if there is one with room, at 6 px to a letter.
    this.hint.classList.toggle("epi-inside", !x.label || 6 * (x.label.length + 2 * hint.length) > right - left);
    if (this.cursor && !this.keyed) this.cursor = this.underPointer();
    this.draw();
  }

  draw() {
    const { axes, shown: cursor, keyed, ring, readout } = this;
    /** @param {number[]} point */
    const placed = ([x, y]) => [shareOf(axes[0], x), 1 - shareOf(axes[1], y)];
    this.element.querySelector("polyline")?.setAttribute("points", (this.curve ?? []).map(placed).join(" "));
    [ring.hidden, readout.hidden] = [!cursor || !(keyed || this.dragging), !cursor];
    readout.ariaLive = keyed ? "polite" : "off";
    if (!cursor) return;
    const [across, down] = placed(cursor);
    const values = axes.map((axis, k) => reading(axis, cursor[k])).filter(Boolean);
    const words = values.join(", ") + (keyed ? `\n${this.element.dataset.keys}` : "");
    setLabel(readout, words);
    for (const { style } of [ring, readout]) [style.left, style.top] = [`${100 * across}%`, `${100 * down}%`];
    // During a drag the values go above the panel, where they hide nothing that is moving.
    if (this.dragging) readout.style.top = "0";
    const lift = this.dragging ? "calc(-100% - 2px)" : down < 0.2 ? "24px" : "calc(-100% - 18px)";
    readout.style.translate = `${-100 * across}% ${lift}`;
  }
}

/** @type {(png: DataView) => string} The page reads a data URL by itself. A blob's URL costs a trip to another process. */
function dataUrl({ buffer, byteOffset, byteLength }) {
  let bytes = "";
  for (let at = 0; at < byteLength; at += 8192) {
    bytes += String.fromCharCode(...new Uint8Array(buffer, byteOffset + at, Math.min(8192, byteLength - at)));
  }
  return `data:image/png;base64,${btoa(bytes)}`;
}

/** @type {import("./card.js").Viewer} */
export function picture(part) {
  const element = make("div", { className: "jupyter-widgets epi-touch" });
  const sheet = layer(layer(element, "epi-room"), "epi-frame");
  const image = sheet.appendChild(make("img", { className: "epi-picture", draggable: false }));
  /** @type {Area[]} */
  const areas = [];
  const [narrow, wide] = part.get("heights");
  element.style.setProperty("--epi-narrow", `${narrow}px`);
  element.style.setProperty("--epi-wide", `${wide}px`);
  fitPicture(part, element);
  return {
    element,
    draw(changed) {
      if (changed("value")) image.src = dataUrl(part.get("value"));
      if (changed("alt")) image.alt = part.get("alt");
      if (!changed("size") && !changed("panels")) return;
      const [width, height] = part.get("size");
      sheet.style.setProperty("--epi-shape", String(width / height));
      while (areas.length < part.get("panels").length) areas.push(new Area(part, areas.length, sheet));
      for (const area of areas) area.place();
    },
  };
}
