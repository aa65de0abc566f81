/**
 * The page's half of a card's mirror: requests, their answers, and what to do if one goes astray.
 * mirror.py describes the messages.
 *
 * @typedef {object} Model What is used here of a widget's model in ipywidgets.
 * @property {(key: string) => any} get
 * @property {(event: string, listener: (...given: any[]) => void) => void} on
 * @property {(event: string, listener: (...given: any[]) => void) => void} off
 * @property {(content: object, callbacks: object, buffers?: ArrayBuffer[]) => void} send
 * @property {() => Record<string, unknown> | false} changedAttributes
 * @property {boolean} comm_live
 * @property {any} widget_manager
 */

/** Milliseconds without an answer before the card says so, and first asks whether the kernel is there. */
const PATIENCE = 3000;
const WAITING =
  "Waiting for the kernel, so the results do not show your last change yet. " +
  "If no cell is running and this stays, run this cell again.";
const DEAD = "This card has lost its kernel. Choose Run ▸ Run All Cells to bring it back.";
const LOST = "A change did not reach the kernel, and was undone. Please make it again.";

export function uniqueName() {
  return `epi-${Math.random().toString(36).slice(2)}`;
}

export class Link {
  /** @type {{name: string, answered: (arrived: boolean) => void, probe: boolean}[]} Oldest first. */
  requests = [];
  timer = 0;
  /** Whether an update was missed, and the whole state has not come yet. */
  behind = false;

  /**
   * @param {Model} mirror
   * @param {object} card
   * @param {(changes: Map<string, Set<string>>) => void} card.update Takes the changed traits of each part.
   * @param {(part: string, content: any, buffers: DataView[]) => void} card.hear
   * @param {(topic: string, text: string) => void} card.say
   * @param {HTMLElement} card.element
   * @param {AbortSignal} signal Ends the link.
   */
  constructor(mirror, card, signal) {
    this.mirror = mirror;
    this.card = card;
    this.revision = mirror.get("revision");
    /** @type {Record<string, (...given: any[]) => void>} */
    const listeners = {
      change: () => this.changed(),
      comm_live_update: () => this.showLife(),
      "msg:custom": ({ part, content }, buffers) => card.hear(part, content, buffers),
    };
    for (const [event, listener] of Object.entries(listeners)) {
      mirror.on(event, listener);
      signal.addEventListener("abort", () => mirror.off(event, listener));
    }
    signal.addEventListener("abort", () => clearTimeout(this.timer));
    this.showLife();
  }

  /** After a restart, or in an export, there is no kernel. widgets.css then shows the card's still, if it has one. */
  showLife() {
    const dead = !this.mirror.comm_live;
    this.card.element.classList.toggle("jupyter-widgets-disconnected", dead);
    this.card.say("dead", dead ? DEAD : "");
  }

  /**
   * Send a message that needs no answer.
   * @param {object} message
   * @param {ArrayBuffer[]} [buffers]
   */
  tell(message, buffers) {
    try {
      this.mirror.send(message, {}, buffers);
    } catch (error) {
      // The comm has gone. A request then stays unanswered, and the card says so.
      console.warn(error);
    }
  }

  /**
   * Send a message, and call `answered` once the state shows all that followed from it, or it is known lost.
   * @param {object} message
   * @param {(arrived: boolean) => void} answered
   * @param {ArrayBuffer[]} [buffers]
   */
  ask(message, answered, buffers) {
    const name = uniqueName();
    const probe = !("part" in message);
    if (!probe) this.card.say("lost", "");
    if (!this.requests.length) this.watch(PATIENCE);
    this.requests.push({ name, answered, probe });
    this.tell({ ...message, request: name }, buffers);
  }

  /**
   * The kernel answers in order. So its answer to a probe shows that any earlier request was lost, not slow.
   * @param {number} delay
   */
  watch(delay) {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.card.say("waiting", this.mirror.comm_live ? WAITING : "");
      this.ask({ resend: this.behind }, () => {});
      this.watch(2 * delay);
    }, delay);
  }

  changed() {
    const { mirror } = this;
    const revision = mirror.get("revision");
    const changed = Object.keys(mirror.changedAttributes() || {});
    const missed = revision > this.revision + 1;
    this.revision = revision;
    if (mirror.get("whole") === revision) {
      this.behind = false;
    } else if (missed) {
      this.behind = true;
      this.ask({ resend: true }, () => {});
    }
    const changes = new Map();
    for (const key of changed) {
      const [part, trait] = key.split(".");
      if (trait) changes.set(part, (changes.get(part) ?? new Set()).add(trait));
    }
    this.card.update(changes);
    if (changed.includes("done")) this.settle(mirror.get("done"), missed || this.behind);
  }

  /**
   * @param {string} name The request that the kernel has finished.
   * @param {boolean} missed Whether an update was missed, which may have held the answers to earlier ones.
   */
  settle(name, missed) {
    const place = this.requests.findIndex((request) => request.name === name);
    if (place < 0) return;
    const ended = this.requests.splice(0, place + 1);
    clearTimeout(this.timer);
    if (this.requests.length) this.watch(PATIENCE);
    this.card.say("waiting", "");
    for (const request of ended) request.answered(request.name === name);
    const lost = ended.slice(0, -1).some((request) => !request.probe);
    if (lost && !missed) this.card.say("lost", LOST);
  }
}

/** Flow control, so that a drag never queues frames: one change is sent at a time, and then only the latest. */
export class Sender {
  /** @type {object | null} */
  waiting = null;
  unanswered = 0;

  /**
   * @param {{ask: (content: object, answered: () => void) => void}} part
   * @param {() => void} settled Called when the kernel has dealt with the latest change.
   */
  constructor(part, settled) {
    this.part = part;
    this.settled = settled;
  }

  get busy() {
    return this.unanswered > 0;
  }

  /** @param {object} change */
  send(change) {
    this.waiting = change;
    if (!this.busy) this.flush();
  }

  /** Send what is waiting without delay, because the student has turned to something that must come after it. */
  flush() {
    if (!this.waiting) return;
    const change = this.waiting;
    this.waiting = null;
    this.unanswered++;
    this.part.ask(change, () => {
      this.unanswered--;
      if (this.busy) return;
      if (this.waiting) this.flush();
      else this.settled();
    });
  }
}
