// The lifts and modes, sampled on a lattice over the picture.

import { peakOf } from "./algebra.js";
import { cubicStencil } from "./interpolation.js";
import { bytesOf } from "./unpack.js";

const SURVEYED_TIMES = 40;
const SURVEYED_SAMPLES = 200;
const SCANNED_TIMES = 1000;
const GOLDEN = (Math.sqrt(5) - 1) / 2; // even steps could meet a tone at its zeros every time

export class Raster {
  /** @param {Picture} picture */
  constructor(picture) {
    this.picture = picture;
    this.count = picture.columns * picture.rows;
    this.samples = new Int16Array(bytesOf(picture.samples));
  }

  /**
   * @param {Place} place
   * @returns {number[]} its coordinates
   */
  pointAt(place) {
    const { corner, sides } = this.picture;
    return corner.map((start, axis) => sides.reduce((sum, side, i) => sum + place[i] * side[axis], start));
  }

  /**
   * What a receiver at this place sees of each vector.
   * @param {Place} place
   */
  probeAt([right, up], component = 0) {
    const { columns, rows, scales } = this.picture;
    const probe = new Float64Array(scales.length);
    for (const row of cubicStencil(up * (rows - 1), rows)) {
      for (const column of cubicStencil(right * (columns - 1), columns)) {
        const at = component * this.count + row.index * columns + column.index;
        for (let vector = 0; vector < scales.length; vector++) {
          probe[vector] += row.share * column.share * scales[vector] * this.samples[at * scales.length + vector];
        }
      }
    }
    return probe;
  }

  /**
   * The field at every `stride`-th sample. Of a field with components, its length.
   * @param {Float64Array} states
   * @param {number} time the step's number
   */
  fieldAt(states, time, stride = 1) {
    const { scales, components } = this.picture;
    const { samples, count } = this;
    const weights = Float64Array.from(scales, (scale, vector) => scale * states[time * scales.length + vector]);
    const parts = Array.from({ length: components }, (_, component) => {
      const values = new Float64Array(Math.ceil(count / stride));
      for (let i = 0; i < values.length; i++) {
        values[i] = weighted(weights, samples, (component * count + i * stride) * scales.length);
      }
      return values;
    });
    return components === 1 ? parts[0] : parts[0].map((_, i) => Math.hypot(...parts.map((values) => values[i])));
  }

  /**
   * The size that this part of the field's values stay below, over the whole run.
   * @param {Float64Array} states
   * @param {number} fraction
   */
  sizeOf(states, fraction) {
    const width = this.picture.scales.length;
    const last = states.length / width - 1;
    let stride = Math.ceil(this.count / SURVEYED_SAMPLES);
    // A stride that shares a factor with a row's length would see only some columns.
    while (this.picture.rows > 1 && sharesFactor(stride, this.picture.columns)) stride++;
    const length = Math.ceil(this.count / stride);
    const sizes = new Float32Array(SURVEYED_TIMES * length);
    for (let i = 0; i < SURVEYED_TIMES; i++) {
      const time = i ? Math.round((((i - 1) * GOLDEN) % 1) * last) : strongestTime(states, width);
      sizes.set(this.fieldAt(states, time, stride).map(Math.abs), i * length);
    }
    sizes.sort();
    return sizes[Math.floor(fraction * (sizes.length - 1))] || sizes[sizes.length - 1] || 1;
  }
}

/**
 * About the step with the largest coordinate, so that a short pulse is not missed.
 * @param {Float64Array} states
 * @param {number} width
 */
function strongestTime(states, width) {
  const stride = Math.ceil(states.length / width / SCANNED_TIMES);
  const peaks = [];
  for (let at = 0; at < states.length; at += stride * width) peaks.push(peakOf(states.subarray(at, at + width)));
  return stride * peaks.indexOf(Math.max(...peaks));
}

/**
 * The sum over one sample's values. Two partial sums need not wait for each other.
 * @param {Float64Array} weights
 * @param {Int16Array} samples
 * @param {number} start
 */
function weighted(weights, samples, start) {
  let even = 0;
  let odd = weights.length % 2 ? weights[0] * samples[start] : 0;
  for (let i = weights.length % 2; i < weights.length; i += 2) {
    even += weights[i] * samples[start + i];
    odd += weights[i + 1] * samples[start + i + 1];
  }
  return even + odd;
}

/** @type {(a: number, b: number) => boolean} */
function sharesFactor(a, b) {
  return b ? sharesFactor(b, a % b) : a > 1;
}
