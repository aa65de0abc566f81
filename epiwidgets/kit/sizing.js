/** The size of a card's picture: as wide as the card, and low enough for the card to fit the window. */

/** A card may always be this tall, in pixels, and otherwise as tall as the window less its menus. */
const TALLEST = 640;
const MENUS = 128;
/** As NARROW in canvas.py. A narrower picture stacks its panels, and needs all its height. */
const NARROW = 680;
/** The least height of a picture, as a share of its usual height and in pixels. */
const [LEAST_SHARE, LEAST_HEIGHT] = [0.55, 170];

/**
 * What is opened in a card takes its room from the picture, so that nothing is hidden and a slider and its
 * picture are still seen together.
 * @type {(part: import("./card.js").Part, element: HTMLElement, width: number) => number}
 */
function heightFor(part, element, width) {
  const [narrow, wide] = part.get("heights");
  if (width < NARROW) return narrow;
  const rest = part.card.element.getBoundingClientRect().height - element.getBoundingClientRect().height;
  const room = Math.floor(Math.max(TALLEST, innerHeight - MENUS) - rest);
  return Math.min(wide, Math.max(room, LEAST_HEIGHT, Math.ceil(LEAST_SHARE * wide)));
}

/**
 * A view asks for a frame of its size when that changes or the reader turns to it, and never in answer to a
 * frame. So two views of one widget cannot fight. One that is out of sight asks for nothing.
 * @param {import("./card.js").Part} part
 * @param {HTMLElement} element
 */
export function fitPicture(part, element) {
  const { signal } = part.ended;
  const card = part.card.element;
  let timer = 0;
  let inSight = false;
  let pressed = false;
  /** The size that was last asked for. Its frame may still be on its way. */
  let asked = "";

  /** @param {boolean} turned Whether the reader has turned to this view, whose frame may be another view's. */
  function fit(turned) {
    const room = Math.floor(element.getBoundingClientRect().width);
    // Nothing may move under the pointer.
    if (!room || pressed || signal.aborted) return;
    const height = heightFor(part, element, room);
    element.style.setProperty("--epi-fitted", `${height}px`);
    const size = [Math.min(Math.max(room, 320), 2400), Math.min(Math.max(devicePixelRatio, 0.5), 4), height];
    const [frameWidth, frameHeight, frameDensity] = part.get("size");
    const shown = `${[frameWidth, frameDensity, frameHeight]}`;
    if (!inSight || `${size}` === (turned ? shown : asked || shown)) return;
    asked = `${size}`;
    // Until the kernel answers, the last frame is shrunk to fit, which is no cause for a warning.
    part.tell({ size });
  }

  function fitSoon(turned = false) {
    clearTimeout(timer);
    timer = setTimeout(fit, 100, turned);
  }

  const resizing = new ResizeObserver(() => fitSoon());
  resizing.observe(element);
  resizing.observe(card);
  const scrolling = new IntersectionObserver((entries) => {
    inSight = Boolean(entries.at(-1)?.isIntersecting);
    if (inSight) fitSoon();
  });
  scrolling.observe(element);
  signal.addEventListener("abort", () => [resizing, scrolling].forEach((observer) => observer.disconnect()));
  // Zooming changes the density, even where the width stays.
  addEventListener("resize", () => fitSoon(), { signal });
  for (const type of ["pointerover", "focusin"]) card.addEventListener(type, () => fitSoon(true), { signal });
  card.addEventListener("pointerdown", () => (pressed = true), { signal });
  /** @param {PointerEvent} event A menu's own list swallows the release, so any later move counts too. */
  function released(event) {
    if (!pressed || event.buttons) return;
    pressed = false;
    fitSoon();
  }
  for (const type of /** @type {const} */ (["pointerup", "pointercancel", "pointermove"])) {
    addEventListener(type, released, { signal, capture: true });
  }
}
