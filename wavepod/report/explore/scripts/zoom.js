// Zooms a plot by keyboard and by touch. uPlot itself follows the mouse.

import { clamp } from "./interpolation.js";

const FEWEST_SHOWN = 4; // samples
const KEY_ZOOMS = new Map([
  ["+", 0.5],
  ["=", 0.5],
  ["-", 2],
  ["0", Number.POSITIVE_INFINITY],
  ["Escape", Number.POSITIVE_INFINITY],
]);
const KEY_PANS = new Map([
  ["ArrowLeft", -0.2],
  ["ArrowRight", 0.2],
]);

/**
 * @param {HTMLElement} element which takes the keys
 * @param {Plot} plot
 * @param {Float64Array} x
 */
export function connectZoom(element, plot, x) {
  const [first, last] = [x[0], x[x.length - 1]];
  const narrowest = (last - first) * Math.min(1, FEWEST_SHOWN / x.length);
  const shownWidth = () => (plot.scales.x.max ?? last) - (plot.scales.x.min ?? first);
  /** @param {number} part of the plot's width */
  const valueAt = (part) => (plot.scales.x.min ?? first) + part * shownWidth();

  /**
   * Shows this much of the axis, with the value at that part of the plot's width.
   * @type {(wanted: number, value: number, part: number) => void}
   */
  function show(wanted, value, part) {
    const width = clamp(wanted, narrowest, last - first);
    const min = clamp(value - part * width, first, last - width);
    plot.batch(() => plot.setScale("x", { min, max: min + width }));
  }

  element.addEventListener("keydown", (event) => {
    const [zoom, pan] = [KEY_ZOOMS.get(event.key), KEY_PANS.get(event.key)];
    if (!(zoom || pan) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    show((zoom ?? 1) * shownWidth(), valueAt(0.5 + (pan ?? 0)), 0.5);
  });

  /** @type {Map<number, {value: number, part: number}>} what each finger holds, and where it is now */
  const fingers = new Map();
  /** @param {PointerEvent} event */
  function partAt(event) {
    const box = plot.over.getBoundingClientRect();
    return (event.x - box.left) / box.width;
  }
  plot.over.addEventListener("pointerdown", (event) => {
    const part = partAt(event);
    if (event.pointerType === "touch") fingers.set(event.pointerId, { value: valueAt(part), part });
  });
  plot.over.addEventListener("pointermove", (event) => {
    const finger = fingers.get(event.pointerId);
    if (!finger) return;
    finger.part = partAt(event);
    const other = [...fingers.values()].find((each) => each !== finger);
    const width = other ? (finger.value - other.value) / (finger.part - other.part) : shownWidth();
    if (width > 0) show(width, finger.value, finger.part);
  });
  for (const type of /** @type {const} */ (["pointerup", "pointercancel"]))
    plot.over.addEventListener(type, (event) => fingers.delete(event.pointerId));
}
