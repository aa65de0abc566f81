/**
 * Typesets a card's LaTeX. MathJax lays the whole notebook out for each call, so a card asks once for all its
 * parts. It asks when it comes near the screen, or when the page has nothing else to do.
 */
import { whenIdle } from "./elements.js";

const LATEX = /\$|\\[([]|\\begin/;
/** Milliseconds between looks at a card that is not on the page yet. */
const RETRY = 250;

export class Typesetter {
  due = false;
  near = false;
  timer = 0;

  /**
   * @param {HTMLElement} card
   * @param {any} manager The page's manager of widgets.
   * @param {AbortSignal} signal
   */
  constructor(card, manager, signal) {
    this.card = card;
    this.manager = manager;
    this.signal = signal;
    // Text that is not prose is the student's, and stays as it is.
    card.classList.add("mathjax_ignore");
    const observer = new IntersectionObserver((entries) => {
      this.near = Boolean(entries.at(-1)?.isIntersecting);
      if (this.near) this.run();
    });
    observer.observe(card);
    signal.addEventListener("abort", () => observer.disconnect());
  }

  /** @param {HTMLElement} prose It has new text. */
  add(prose) {
    prose.classList.add("mathjax_process");
    if (!LATEX.test(prose.textContent ?? "")) return;
    this.due = true;
    if (this.near) queueMicrotask(() => this.run());
    else this.runWhenIdle();
  }

  /** MathJax measures the text around a formula, so it waits until the card is on the page. */
  runWhenIdle() {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      if (!this.due || this.signal.aborted) return;
      if (this.card.isConnected) whenIdle(() => this.run());
      else this.runWhenIdle();
    }, RETRY);
  }

  run() {
    if (!this.due) return;
    this.due = false;
    const { card } = this;
    const { MathJax } = /** @type {any} */ (window);
    const jupyters = this.manager.rendermime?.latexTypesetter;
    if (jupyters) jupyters.typeset(card);
    else if (MathJax?.typesetPromise) MathJax.typesetPromise([card]);
    else for (const prose of card.querySelectorAll(".mathjax_process")) MathJax?.Hub?.Queue(["Typeset", MathJax.Hub, prose]);
  }
}
