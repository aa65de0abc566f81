/**
 * The buttons that upload and download a file. See transfer.py.
 * @typedef {import("./card.js").Part} Part
 * @typedef {{error?: string, name?: string}} Reply
 * @typedef {(message: object, buffers?: ArrayBuffer[]) => Promise<[Reply, DataView[]]>} Exchange
 */
import { make, setText } from "./elements.js";
import { uniqueName } from "./link.js";
import { placeCells, saveNotebook } from "./notebook.js";

/** @type {(part: Part) => Promise<boolean>} Whether the kernel can now read the notebook from the disk. */
async function saveIfWanted(part) {
  return part.get("saves_notebook") && saveNotebook(part.card.mirror);
}

/**
 * Each piece waits for the last one's receipt, so no queue builds up on a slow link.
 * @param {Part} part
 * @param {Exchange} exchange
 * @param {File} file
 * @param {(share: number) => boolean} proceed Shows the progress, and says whether to go on.
 */
async function upload(part, exchange, file, proceed) {
  const message = { upload: uniqueName(), name: file.name, size: file.size, saved: await saveIfWanted(part) };
  // The kernel refuses such a file on its size alone, so none of it is read.
  const piece = file.size > part.get("limit") ? 0 : part.get("piece");
  let offset = 0;
  do {
    const content = await file.slice(offset, offset + piece).arrayBuffer();
    if (!proceed(offset / (file.size || 1))) return;
    await exchange({ ...message, offset }, [content]);
    offset += piece;
  } while (offset < file.size);
}

/**
 * @param {Part} part
 * @param {Exchange} exchange
 */
async function download(part, exchange) {
  const [{ name }, [content]] = await exchange({ saved: await saveIfWanted(part) });
  const href = URL.createObjectURL(new Blob([/** @type {BlobPart} */ (content)]));
  make("a", { href, download: name ?? "" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** @type {import("./card.js").Viewer} */
export function transfer(part) {
  const starter = make("button", { className: "jupyter-widgets jupyter-button" });
  const note = make("span", { className: "epi-alarm", role: "alert" });
  const element = make("div", { className: "jupyter-widgets" }, starter);
  /** @type {Map<string, [Reply, DataView[]] | null>} By the request's name, from when it is sent. */
  const replies = new Map();
  /** @param {Error} error */
  const fail = (error) => (note.textContent = error.message);

  /** @type {Exchange} */
  async function exchange(message, buffers = []) {
    const request = uniqueName();
    replies.set(request, null);
    await new Promise((answered) => part.ask({ ...message, request }, answered, buffers));
    const reply = replies.get(request);
    replies.delete(request);
    if (!reply) throw new Error("The kernel's reply was lost. Please try again.");
    if (reply[0].error) throw new Error(reply[0].error);
    return reply;
  }

  if (part.get("limit") === undefined) {
    starter.onclick = () => {
      note.textContent = "";
      download(part, exchange).catch(fail);
    };
  } else {
    const input = make("input", { type: "file", hidden: true, accept: part.get("accept") });
    const bar = make("progress", { hidden: true, ariaLabel: "Upload" });
    /** @type {File | undefined} */
    let latest;
    starter.onclick = () => input.click();
    input.onchange = async () => {
      const file = input.files?.[0];
      if (!file) return;
      latest = file;
      input.value = note.textContent = "";
      bar.hidden = false;
      await upload(part, exchange, file, (share) => {
        if (file === latest) bar.value = share;
        return file === latest;
      }).catch((error) => file === latest && fail(error));
      if (file === latest) bar.hidden = true;
    };
    element.append(input, bar);
  }
  element.append(note);

  return {
    element,
    draw() {
      setText(starter, part.get("description"));
      starter.classList.toggle("mod-primary", part.get("primary"));
    },
    hear(content, buffers) {
      if (content.place) placeCells(part.card.mirror, content.place);
      else if (replies.has(content.request)) replies.set(content.request, [content, buffers]);
    },
  };
}
