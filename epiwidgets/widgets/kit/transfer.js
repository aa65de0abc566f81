/**
 * @typedef {{description: string, primary: boolean, limit?: number, piece: number, accept: string}} State
 * @typedef {import("@anywidget/types").AnyModel<State>} Model
 * @typedef {{request: string, error?: string, name?: string}} Reply
 */

const PATIENCE = 10_000;
const WAITING = "The kernel has not answered yet. If it was restarted, run this cell again.";

function uniqueName() {
  return Math.random().toString(36).slice(2);
}

/**
 * Send one request to the kernel, and wait for its reply.
 * @param {Model} model
 * @param {HTMLElement} note
 * @param {object} message
 * @param {ArrayBuffer[]} buffers
 * @returns {Promise<[Reply, DataView[]]>}
 */
function ask(model, note, message, buffers = []) {
  const request = uniqueName();
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => (note.textContent = WAITING), PATIENCE);
    /** @type {(reply: Reply, content: DataView[]) => void} */
    const listen = (reply, content) => {
      if (reply.request !== request) return;
      clearTimeout(timer);
      model.off("msg:custom", listen);
      note.textContent = "";
      if (reply.error) reject(new Error(reply.error));
      else resolve([reply, content]);
    };
    model.on("msg:custom", listen);
    model.send({ ...message, request }, undefined, buffers);
  });
}

/**
 * Each piece waits for the last one's receipt, so no queue builds up on a slow link.
 * @param {Model} model
 * @param {HTMLElement} note
 * @param {File} file
 * @param {(share: number) => boolean} proceed Shows the progress, and says whether to go on.
 */
async function upload(model, note, file, proceed) {
  const message = { upload: uniqueName(), name: file.name, size: file.size };
  // The kernel refuses such a file on its size alone, so none of it is read.
  const piece = file.size > (model.get("limit") ?? 0) ? 0 : model.get("piece");
  let offset = 0;
  do {
    const content = await file.slice(offset, offset + piece).arrayBuffer();
    if (!proceed(offset / (file.size || 1))) return;
    await ask(model, note, { ...message, offset }, [content]);
    offset += piece;
  } while (offset < file.size);
}

/**
 * @param {Model} model
 * @param {HTMLElement} note
 */
async function download(model, note) {
  const [{ name }, [content]] = await ask(model, note, {});
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([/** @type {BlobPart} */ (content)]));
  link.download = name ?? "";
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** @type {import("@anywidget/types").Render<State>} */
function render({ model, el }) {
  const button = document.createElement("button");
  button.className = `jupyter-widgets jupyter-button${model.get("primary") ? " mod-primary" : ""}`;
  const label = () => (button.textContent = model.get("description"));
  label();
  model.on("change:description", label);
  const note = Object.assign(document.createElement("span"), { className: "epi-alarm", role: "alert" });
  /** @param {Error} error */
  const fail = (error) => (note.textContent = error.message);
  el.append(button);

  if (model.get("limit") === undefined) {
    button.addEventListener("click", () => download(model, note).catch(fail));
  } else {
    const input = Object.assign(document.createElement("input"), { type: "file", hidden: true });
    const bar = Object.assign(document.createElement("progress"), { hidden: true, ariaLabel: "Upload" });
    input.accept = model.get("accept");
    /** @type {File | undefined} */
    let latest;
    button.addEventListener("click", () => input.click());
    input.addEventListener("change", async () => {
      const file = input.files?.[0];
      if (!file) return;
      [latest, input.value, note.textContent, bar.hidden] = [file, "", "", false];
      await upload(model, note, file, (share) => {
        if (file === latest) bar.value = share;
        return file === latest;
      }).catch((error) => file === latest && fail(error));
      if (file === latest) bar.hidden = true;
    });
    el.append(input, bar);
  }
  el.append(note);
}

export default { render };
