// Says whether the bound and the estimates cover what is shown: at the top and on the cards alike.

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
  const causes = [];
  if (!inRanges) causes.push("a slider is outside its trained range");
  if (anyMoved) causes.push("a receiver has been moved");
  if (anyChanged) causes.push("a source has been changed");
  for (const id of ["#verdict", "#trace-error", "#estimate"]) part(id).classList.toggle("left", causes.length > 0);
  part("#causes").textContent = causes.join(", and ");
}
