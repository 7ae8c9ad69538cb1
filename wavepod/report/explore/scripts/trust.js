// Says whether the bound and the estimate cover what is shown.

import { part } from "./dom.js";

const ROUNDING = 1e-12; // a slider keeps fewer digits than a double

/**
 * @param {Slider[]} sliders
 * @param {number[]} values
 * @param {boolean} anyMoved of the receivers
 */
export function showCoverage(sliders, values, anyMoved) {
  /** @type {(value: number, low: number, high: number) => boolean} */
  const within = (value, low, high) =>
    low - ROUNDING * Math.abs(low) <= value && value <= high + ROUNDING * Math.abs(high);
  const inRanges = sliders.every(({ low, high }, index) => within(values[index], low, high));
  const asTrained = sliders.every(({ own }, index) => own !== null && within(values[index], own, own));
  part("#bound").classList.toggle("left", !inRanges);
  part("#estimate").classList.toggle("left", anyMoved || !asTrained);
}
