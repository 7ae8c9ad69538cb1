// The model's terms at the sliders' values. This mirrors wavepod/system/structure.py.

import { addScaled, sumOfMatrices } from "./algebra.js";
import { bulkAt } from "./bulk.js";
import { filterAt, memoriesOf } from "./filters.js";

/** @typedef {{weight: Weight, row: Float64Array, series: Float64Array, kick: number}} Play a source that can move */

/**
 * @param {Dynamics<Float64Array>} model
 * @param {number[]} values of the sliders
 * @param {Play[]} plays
 */
export function scenarioAt(model, values, plays) {
  const filters = model.fits.map((fit) => filterAt(fit, values));
  filters.push(...model.bulks.map((bulk) => bulkAt(bulk, values, filters)));

  /** @param {Weight} weight */
  const scaleOf = ({ constant, sliders, relaxed }) =>
    [...sliders.map((index) => values[index]), ...relaxed.map((index) => filters[index].relaxed)].reduce(
      (product, factor) => product * factor,
      constant,
    );
  /** @param {Weight} weight */
  const numberOf = (weight) => scaleOf(weight) * (weight.filter === null ? 1 : filters[weight.filter].gain);
  /** @param {Term<Float64Array>[]} terms */
  const matrixOf = (terms) =>
    sumOfMatrices(
      terms.map((term) => [numberOf(term.weight), term.values]),
      model.modes,
    );

  const loads = model.loads.map(({ weight, values: vector, series: index, through }) => {
    const series = model.series[index];
    if (through === "weight" || weight.filter === null) return { scale: numberOf(weight), vector, series };
    const memories = memoriesOf(filters[weight.filter], series);
    return { scale: scaleOf(weight), vector, series: through === "memory" ? memories : ratesOf(memories, model.step) };
  });
  const filtered = model.damping.flatMap(({ weight, values: matrix }) =>
    weight.filter === null ? [] : [{ scale: scaleOf(weight), matrix, filter: filters[weight.filter] }],
  );
  const velocity = new Float64Array(model.modes);
  for (const term of model.velocity) addScaled(velocity, numberOf(term.weight), term.values);
  for (const { weight, row, series, kick } of plays) {
    const vector = row.subarray(model.lifts.length);
    loads.push({ scale: numberOf(weight), vector, series });
    addScaled(velocity, kick * numberOf(weight), vector);
  }

  return {
    damping: matrixOf(model.damping),
    stiffness: matrixOf(model.stiffness),
    filtered: filtered.filter((term) => term.filter.seen.length > 0),
    loads,
    velocity,
  };
}

/**
 * The derivative at each inner step, of what was zero before t = 0. The first two carry the rise at the start.
 * @param {Float64Array} samples
 * @param {number} step
 */
function ratesOf(samples, step) {
  const rise = samples[0] + samples[1];
  return samples.subarray(2).map((after, n) => (after - samples[n] + ([2, -1][n] ?? 0) * rise) / (2 * step));
}
