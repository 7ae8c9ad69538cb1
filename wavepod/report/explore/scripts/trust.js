// Says whether the bound and the estimates cover what is shown.

import { part } from "./dom.js";

const ROUNDING = 1e-12; // a slider keeps fewer digits than a double

/**
 * @param {Slider[]} sliders
 * @param {number[]} values
 * @param {boolean} anyMoved of the receivers
 * @param {boolean} anyChanged of the sources
 */
export function showCoverage(sliders, values, anyMoved, anyChanged) {
  /** @type {(value: number, low: number, high: number) => boolean} */
  const within = (value, low, high) =>
    low - ROUNDING * Math.abs(low) <= value && value <= high + ROUNDING * Math.abs(high);
  const inRanges = sliders.every(({ low, high }, index) => within(values[index], low, high));
  part("#bound").classList.toggle("left", anyChanged || !inRanges);
  for (const id of ["#trace-error", "#estimate"])
    part(id).classList.toggle("left", anyMoved || anyChanged || !inRanges);
}
