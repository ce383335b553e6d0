// What every page needs: its data, and a few small helpers.

const find = (selector) => document.querySelector(selector);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const largest = (values) => values.reduce((most, value) => Math.max(most, value ?? 0), 0);

function fromBase64(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return bytes;
}

/** Inflate the page's data and hand it to `build`. A failure is shown on the page. */
async function start(build) {
  try {
    const packed = new Blob([fromBase64(find("#data").textContent)]).stream();
    build(await new Response(packed.pipeThrough(new DecompressionStream("deflate"))).json());
    document.body.dataset.ready = "";
  } catch (error) {
    find("#problem").textContent =
      `The pictures cannot be drawn (${error.message}). They need a browser from 2023 or later.`;
    find("#problem").hidden = false;
    throw error;
  }
}

/** Call `draw` now, and whenever the element's width changes. */
function drawToWidth(element, draw) {
  let width = element.clientWidth;
  draw();
  new ResizeObserver(() => {
    if (width !== element.clientWidth) requestAnimationFrame(draw);
    width = element.clientWidth;
  }).observe(element);
}

/** About `count` round values between `low` and `high`, at least `finest` apart. */
function ticks(low, high, count, finest = 0) {
  const rough = (high - low) / Math.max(count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const gap = Math.max([1, 2, 5, 10].find((m) => m * power >= 0.8 * rough) * power, finest);
  const first = Math.ceil(low / gap - 1e-9);
  const length = Math.floor(high / gap + 1e-9) - first + 1;
  return Array.from({ length }, (_, i) => Number(((first + i) * gap).toPrecision(12)));
}

const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });
const grouped = (value) => value.toLocaleString("en");
