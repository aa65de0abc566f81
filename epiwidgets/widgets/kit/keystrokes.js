/**
 * Reports each keystroke in the text boxes whose class begins with the model's prefix.
 * @type {import("@anywidget/types").Render<{prefix: string}>}
 */
function render({ model }) {
  const prefix = model.get("prefix");
  /** @param {Event} event */
  function report({ target }) {
    if (!(target instanceof HTMLInputElement || target instanceof HTMLTextAreaElement)) return;
    const classes = target.closest(`[class*="${prefix}"]`)?.classList ?? [];
    const name = Array.from(classes).find((each) => each.startsWith(prefix));
    if (name) model.send({ box: Number(name.slice(prefix.length)), text: target.value });
  }
  document.addEventListener("input", report, true);
  return () => document.removeEventListener("input", report, true);
}

export default { render };
