/** Flow control, which sender.py describes. */

/** Milliseconds after which a change that has not been acknowledged no longer holds up the next. */
const PATIENCE = 5000;

export function uniqueName() {
  return `epi-${Math.random().toString(36).slice(2)}`;
}

/** Sends changes to the kernel one at a time. Of those made meanwhile, only the latest is kept. */
export class Sender {
  /**
   * @param {Pick<import("@anywidget/types").AnyModel, "on" | "send">} model
   * @param {() => void} settled Called when the kernel has dealt with the latest change.
   */
  constructor(model, settled) {
    this.model = model;
    /** @type {object | null} */
    this.waiting = null;
    /** The name of the change in flight, if there is one. */
    this.sent = "";
    this.overdue = false;
    this.timer = 0;
    model.on("msg:custom", (/** @type {{done: string}} */ { done }) => {
      if (done !== this.sent) return;
      clearTimeout(this.timer);
      this.sent = "";
      if (this.waiting) this.flush();
      else settled();
    });
  }

  /** Whether the kernel still owes an answer that is worth waiting for. */
  get busy() {
    return Boolean(this.sent) && !this.overdue;
  }

  /** @param {object} change */
  send(change) {
    this.waiting = change;
    if (!this.busy) this.flush();
  }

  flush() {
    if (!this.waiting) return;
    const change = this.waiting;
    [this.waiting, this.sent, this.overdue] = [null, uniqueName(), false];
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.overdue = true;
      this.flush();
    }, PATIENCE);
    this.model.send({ ...change, request: this.sent });
  }
}
