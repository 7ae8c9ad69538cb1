// From the stepper's states to the written times. This mirrors wavepod/system/clock.py.

import { addScaled } from "./algebra.js";
import { transform, zeros } from "./fourier.js";
import { cubicStencil } from "./interpolation.js";
import { doublesOf } from "./unpack.js";

export class Clock {
  /** @param {PackedClock} packed */
  constructor({ step, spacing, rows, count, parts, map }) {
    this.step = step;
    this.spacing = spacing;
    this.rows = rows;
    this.count = count;
    this.parts = parts;
    this.map = map && {
      size: map.size,
      window: doublesOf(map.window),
      cosines: doublesOf(map.phases).map(Math.cos),
      sines: doublesOf(map.phases).map(Math.sin),
      gains: { real: doublesOf(map.gains[0]), imaginary: doublesOf(map.gains[1]) },
    };
  }

  /**
   * What a receiver sees at each step.
   * @param {Float64Array} probe
   * @param {Float64Array} states
   */
  valuesOf(probe, states) {
    const values = new Float64Array(this.count);
    for (let step = 0, at = 0; step < values.length; step++) {
      let sum = 0;
      for (let i = 0; i < probe.length; i++) sum += states[at++] * probe[i];
      values[step] = sum;
    }
    return values;
  }

  /**
   * A series over the steps, for a signal that starts so much later.
   * @param {Float64Array} values
   * @param {number} delay
   */
  delayed(values, delay) {
    if (!delay) return values;
    const steps = delay / this.step;
    if (this.map) return delayedOnLongSteps(values, steps);
    /** @param {number} step two zeros stand before the first */
    const at = (step) =>
      cubicStencil(step + 2, values.length + 2).reduce(
        (sum, { index, share }) => sum + share * (values[index - 2] ?? 0),
        0,
      );
    return values.map((_, step) => (step - steps > -2 ? at(step - steps) : 0));
  }

  /**
   * A receiver's value at each written time.
   * @param {Float64Array} values at the steps
   * @param {number} order of its derivative in time
   */
  traceOf(values, order) {
    const samples = this.map ? mappedBack(this.map, values, order) : differences(values, order);
    const unit = (this.parts / this.spacing) ** order;
    return new Float64Array(this.rows).map((_, row) => unit * samples[row * this.parts]);
  }

  /**
   * The lifts and modes at one written time.
   * @param {number} row
   * @param {Float64Array} states
   */
  stateAt(row, states) {
    const width = states.length / this.count;
    /** @param {number} step */
    const ofStep = (step) => states.subarray(step * width, (step + 1) * width);
    if (!this.map) return ofStep(row * this.parts);
    const state = new Float64Array(width);
    for (const [step, weight] of weightsOf(this.map, row * this.parts).entries())
      addScaled(state, weight, ofStep(step));
    return state;
  }
}

/**
 * Central ones, and one-sided ones at the two ends.
 * @param {Float64Array} values
 * @param {number} order
 */
function differences(values, order) {
  if (!order) return values;
  const central = order === 1 ? [-0.5, 0, 0.5] : [1, -2, 1];
  const oneSided = order === 1 ? [-1.5, 2, -0.5] : values.length > 3 ? [2, -5, 4, -1] : central;
  /** @type {(weights: number[], first: number, way: number) => number} */
  const sum = (weights, first, way) => way ** order * weights.reduce((s, w, i) => s + w * values[first + way * i], 0);
  const last = values.length - 1;
  return values.map((_, n) => (n > 0 && n < last ? sum(central, n - 1, 1) : sum(oneSided, n, n ? -1 : 1)));
}

/**
 * At the angle θ a delay turns the spectrum by 2 tan θ for each of its steps.
 * @param {Float64Array} values
 * @param {number} steps
 */
function delayedOnLongSteps(values, steps) {
  const size = 2 ** Math.ceil(Math.log2(3 * values.length));
  const padded = zeros(size);
  padded.real.set(values);
  const spectrum = transform(padded);
  const turned = zeros(size);
  for (let k = 0; k < size / 2; k++) {
    const slope = Math.tan((Math.PI * k) / size);
    if (steps * (1 + slope ** 2) > size - values.length) break; // That arrives past the end, and must not wrap round.
    const [cosine, sine] = [Math.cos, Math.sin].map((f) => (f(2 * steps * slope) * (k ? 2 : 1)) / size);
    // The conjugate makes the transform an inverse one.
    turned.real[k] = spectrum.real[k] * cosine + spectrum.imaginary[k] * sine;
    turned.imaginary[k] = spectrum.real[k] * sine - spectrum.imaginary[k] * cosine;
  }
  return transform(turned).real.subarray(0, values.length);
}

/** @typedef {NonNullable<Clock["map"]>} FrequencyMap */

/**
 * The spectrum of long steps is read at the mapped frequencies, by Horner's rule, and transformed back.
 * @param {FrequencyMap} map
 * @param {Float64Array} values
 * @param {number} order of the derivative, with the samples one apart
 */
function mappedBack({ size, window, cosines, sines, gains }, values, order) {
  const { real, imaginary } = zeros(size);
  for (let step = values.length - 1; step >= 0; step--) {
    const value = window[step] * values[step];
    for (let k = 0; k < cosines.length; k++) {
      const before = real[k];
      real[k] = before * cosines[k] + imaginary[k] * sines[k] + value;
      imaginary[k] = imaginary[k] * cosines[k] - before * sines[k];
    }
  }
  // The conjugate makes the transform an inverse one.
  for (let k = 0; k < cosines.length; k++) {
    const before = real[k];
    real[k] = before * gains.real[k] - imaginary[k] * gains.imaginary[k];
    imaginary[k] = -before * gains.imaginary[k] - imaginary[k] * gains.real[k];
    const angle = (2 * Math.PI * k) / size;
    for (let n = 0; n < order; n++) [real[k], imaginary[k]] = [angle * imaginary[k], -angle * real[k]];
  }
  return transform({ real, imaginary }).real;
}

/**
 * What each step adds to one sample of `mappedBack`.
 * @param {FrequencyMap} map
 * @param {number} sample
 */
function weightsOf({ size, window, cosines, sines, gains }, sample) {
  const angles = cosines.map((_, k) => (2 * Math.PI * k * sample) / size);
  const real = angles.map((angle, k) => gains.real[k] * Math.cos(angle) - gains.imaginary[k] * Math.sin(angle));
  const imaginary = angles.map((angle, k) => gains.real[k] * Math.sin(angle) + gains.imaginary[k] * Math.cos(angle));
  return window.map((kept) => {
    let sum = 0;
    for (let k = 0; k < cosines.length; k++) {
      const before = real[k];
      sum += before;
      real[k] = before * cosines[k] + imaginary[k] * sines[k];
      imaginary[k] = imaginary[k] * cosines[k] - before * sines[k];
    }
    return kept * sum;
  });
}
