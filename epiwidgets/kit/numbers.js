/** Numbers in a slider's box: how they are written there, and all the ways in which a card prints them. */

const RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹";
const DECIMAL = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
/** No number that is grouped in thousands begins with 0, so 0,300 has a decimal comma. */
const GROUPED = /^[-+]?[1-9]\d{0,2}([, ]\d{3})+(\.\d*)?$/;

/** @type {(value: number) => string} The box cuts off a long number, which must not hide its size. */
export function brief(value) {
  const [text, size] = [String(value), Math.abs(value)];
  if (text.length <= 7 || (size >= 1e-3 && size < 1e5)) return text;
  return Number(value.toPrecision(3)).toExponential().replace("+", "");
}

/** @type {(typed: string) => number} Reads 0.3, 83,000,000, −2×10⁻⁷, 2e-7, 1/7 and 5%. Anything else is NaN. */
export function readNumber(typed) {
  const text = typed
    .replace(/⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+/, (power) => `^${[...power].map((sign) => (sign === "⁻" ? "-" : RAISED.indexOf(sign))).join("")}`)
    .normalize("NFKC")
    .replace(/[−–]/g, "-")
    .trim();
  const [top, bottom, ...more] = text.split(/[/⁄]/);
  if (bottom !== undefined) return more.length ? NaN : readNumber(top) / readNumber(bottom);
  // Moving the point in the text keeps the digits as typed, where a product would round them.
  if (text.endsWith("%")) return readDecimal(text.slice(0, -1), "-2");
  const scientific = /^(?:([-+]?)|(.+?)\s*[×x*·]\s*)10(?:\^|\*\*)([-+]?\d+)$/.exec(text);
  if (scientific) return readDecimal(scientific[2] ?? `${scientific[1]}1`, scientific[3]);
  return readDecimal(text);
}

/** @type {(text: string, power?: string) => number} */
function readDecimal(text, power) {
  const digits = GROUPED.test(text.trim()) ? text.replace(/[, ]/g, "") : text.trim();
  const written = power ? `${digits}e${power}` : digits;
  return DECIMAL.test(written) ? Number(written) : NaN;
}
