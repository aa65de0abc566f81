/**
 * The notebook as it stands on the page, which the kernel cannot see. JupyterLab and Notebook 7 give each
 * widget the notebook's context. In any other front end these functions do nothing.
 * @typedef {{id: string, cell_type: string, source: string, attachments?: object}} Cell
 */

/** A save that waits behind a dialog must not hold up the download for ever. */
const LONGEST_SAVE = 15_000;

/**
 * Save the notebook, so that the kernel can read its cells from the disk.
 * @param {any} model The widget's model.
 * @returns {Promise<boolean>} Whether it was saved.
 */
export async function saveNotebook(model) {
  const context = model.widget_manager?.context;
  if (!context?.model?.sharedModel) return false;
  const tooLate = new Promise((resolve) => setTimeout(resolve, LONGEST_SAVE, false));
  const saved = context.save().then(
    () => true,
    () => false,
  );
  return Promise.race([saved, tooLate]);
}

/**
 * Put cells into the notebook, and run none of them. A cell that is there already gets the new text.
 * @param {any} model The widget's model.
 * @param {{cell: Cell, after: string}[]} placements `after` is the id of the cell above, or "" for the top.
 */
export function placeCells(model, placements) {
  const notebook = model.widget_manager.context.model.sharedModel;
  /** @param {string} id */
  const placeOf = (id) => notebook.cells.findIndex((/** @type {any} */ cell) => cell.getId() === id);
  for (const { cell, after } of placements) {
    const present = notebook.cells[placeOf(cell.id)];
    if (present?.cell_type === cell.cell_type) {
      present.setSource(cell.source);
      if (cell.attachments) present.setAttachments(cell.attachments);
    } else {
      if (present) notebook.deleteCell(placeOf(cell.id));
      notebook.insertCell(placeOf(after) + 1, { ...cell, metadata: {} });
    }
  }
  return saveNotebook(model);
}
