/**
 * Shows a card from its mirror, and keeps it up to date. mirror.py says why it is done this way.
 *
 * Nothing here waits for a deadline, or needs the card to be on the page when it is made.
 */
import { Link } from "./link.js";
import { make, setText } from "./elements.js";
import { keepFocus, listenForKeys } from "./focus.js";
import { Typesetter } from "./typesetter.js";
import { box, html, tabs } from "./parts.js";
import { button, checkbox, menu, pages, textBox, toggleButton } from "./controls.js";
import { slider } from "./slider.js";
import { picture } from "./picture.js";
import { transfer } from "./transfer.js";

/**
 * @typedef {object} Shown
 * @property {HTMLElement} element
 * @property {(changed: (trait: string) => boolean) => void} draw Brings the element up to date.
 * @property {(content: any, buffers: DataView[]) => void} [hear] Takes a message from the kernel.
 * @typedef {(part: Part) => Shown} Viewer
 */

/** @type {Record<string, Viewer>} By the part's `_view_name`. */
const VIEWERS = {
  BoxView: box,
  TabView: tabs,
  HTMLView: html,
  HTMLMathView: html,
  ButtonView: button,
  ToggleButtonView: toggleButton,
  ToggleButtonsView: pages,
  CheckboxView: checkbox,
  DropdownView: menu,
  TextView: textBox,
  TextareaView: textBox,
  SliderView: slider,
  PictureView: picture,
  TransferView: transfer,
};
const FOREIGN = "IPY_MODEL_";
const BROKEN = "A part of this card could not be shown. Run this cell again.";

/** One part of one card on the page. */
export class Part {
  /** @type {string[]} */
  classes = [];
  /** The changes to this part that the kernel has not answered. Till then it shows what the student chose. */
  unanswered = 0;

  /**
   * @param {Card} card
   * @param {string} id
   */
  constructor(card, id) {
    this.card = card;
    this.id = id;
    this.ended = new AbortController();
    this.shown = VIEWERS[this.get("_view_name")](this);
  }

  /** @param {string} trait */
  get(trait) {
    return this.card.mirror.get(`${this.id}.${trait}`);
  }

  /** @param {object} content */
  tell(content) {
    this.card.link.tell({ part: this.id, content });
  }

  /**
   * @param {object} content
   * @param {(arrived: boolean) => void} [answered]
   * @param {ArrayBuffer[]} [buffers]
   */
  ask(content, answered = () => {}, buffers = []) {
    this.card.link.ask({ part: this.id, content }, answered, buffers);
  }

  /**
   * @param {string} trait
   * @param {unknown} value
   */
  set(trait, value) {
    this.unanswered++;
    this.card.link.ask({ part: this.id, set: { [trait]: value } }, () => {
      this.unanswered--;
      if (!this.ended.signal.aborted) this.draw(() => false);
    });
  }

  /** @param {(trait: string) => boolean} changed */
  draw(changed) {
    const { element, draw } = this.shown;
    if (changed("_dom_classes")) {
      element.classList.remove(...this.classes);
      this.classes = this.get("_dom_classes");
      element.classList.add(...this.classes);
    }
    draw(changed);
  }
}

export class Card {
  /** @type {Map<string, Part>} */
  parts = new Map();
  /** @type {Map<string, HTMLElement>} Widgets that are not parts, which a program has added to the card. */
  guests = new Map();
  /** @type {Map<string, HTMLElement>} What the page itself has to say, by topic. */
  notices = new Map();
  foot = make("div", { className: "epi-notices" });

  /**
   * @param {import("./link.js").Model} mirror
   * @param {string} root The part that `element` shows.
   * @param {HTMLElement} element
   * @param {AbortSignal} signal Ends the view.
   */
  constructor(mirror, root, element, signal) {
    this.mirror = mirror;
    this.root = root;
    this.element = element;
    this.link = new Link(mirror, this, signal);
    this.typesetter = new Typesetter(element, mirror.widget_manager, signal);
    this.elementOf(root);
    element.append(this.foot);
    listenForKeys(element, signal);
    signal.addEventListener("abort", () => this.parts.forEach((part) => part.ended.abort()));
  }

  /** @type {(id: string) => HTMLElement} Makes the part the first time that a box asks for it. */
  elementOf(id) {
    if (id.startsWith(FOREIGN)) return this.guest(id);
    let part = this.parts.get(id);
    if (!part) {
      part = new Part(this, id);
      this.parts.set(id, part);
      part.draw(() => true);
    }
    return part.shown.element;
  }

  /** @param {string} id */
  guest(id) {
    const known = this.guests.get(id);
    if (known) return known;
    const [holder, manager] = [make("div"), this.mirror.widget_manager];
    this.guests.set(id, holder);
    manager.get_model(id.slice(FOREIGN.length)).then(async (/** @type {object} */ model) => {
      const view = await manager.create_view(model);
      holder.append(view.el);
      view.trigger("displayed");
    });
    return holder;
  }

  /** @param {Map<string, Set<string>>} changes */
  update(changes) {
    keepFocus(this.element, () => {
      for (const [id, traits] of changes) {
        try {
          this.updatePart(id, traits);
        } catch (error) {
          // After a missed update a box may name a part that has not come, but then the whole state follows.
          if (!this.link.behind) this.say("broken", BROKEN);
          console.error(error);
        }
      }
    });
  }

  /**
   * @param {string} id
   * @param {Set<string>} traits
   */
  updatePart(id, traits) {
    const part = this.parts.get(id);
    if (part?.get("_view_name")) {
      part.draw((trait) => traits.has(trait));
    } else if (part) {
      part.ended.abort();
      this.parts.delete(id);
      this.say(id, "");
    }
  }

  /** @type {(id: string, content: any, buffers: DataView[]) => void} */
  hear(id, content, buffers) {
    this.parts.get(id)?.shown.hear?.(content, buffers);
  }

  /**
   * Show a notice at the foot of the card, where it moves no control. Empty text takes it away.
   * @param {string} topic
   * @param {string} text
   */
  say(topic, text) {
    let notice = this.notices.get(topic);
    if (!text) {
      notice?.remove();
      this.notices.delete(topic);
      return;
    }
    notice ??= this.foot.appendChild(make("div", { role: "alert" }));
    this.notices.set(topic, notice);
    setText(notice, text);
  }
}

/** @type {import("@anywidget/types").Render<Record<"sheet" | "sheet_name" | "mirror_id" | "root", string>>} */
async function render({ model, el }) {
  // Each new style sheet makes the browser restyle the whole notebook, so the cards share one.
  if (!document.getElementById(model.get("sheet_name"))) {
    document.head.append(make("style", { id: model.get("sheet_name"), textContent: model.get("sheet") }));
  }
  const ended = new AbortController();
  try {
    const mirror = /** @type {any} */ (await model.widget_manager.get_model(model.get("mirror_id")));
    new Card(mirror, model.get("root"), el, ended.signal);
  } catch (error) {
    console.error(error);
    el.classList.add("epiwidget");
    el.replaceChildren(make("div", { role: "alert", textContent: "This card could not be shown. Run its cell again." }));
  }
  return () => ended.abort();
}

export default { render };
