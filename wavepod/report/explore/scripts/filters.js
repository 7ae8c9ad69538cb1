// Walls and Q: their fits at the sliders' values, and their memory of earlier steps.

import { lagrangeShares } from "./interpolation.js";

/** @typedef {{relaxed: number, gain: number, seen: number[], piece: Piece}} Filter */

/**
 * @param {Fit} fit
 * @param {number[]} values of the sliders
 * @returns {Filter}
 */
export function filterAt(fit, values) {
  const value = fit.slider === null ? 0 : values[fit.slider];
  const piece = fit.pieces.find((each) => value <= each.end) ?? fit.pieces[fit.pieces.length - 1];
  const shares = lagrangeShares(piece.nodes, value);
  const [relaxed, gain, ...seen] = piece.rows[0].map((_, column) =>
    shares.reduce((sum, share, node) => sum + share * piece.rows[node][column], 0),
  );
  return { relaxed, gain, seen, piece };
}

/** The memory mⁿ = seen · xⁿ, with xⁿ⁺¹ = advance xⁿ + push vⁿ from rest, for several inputs side by side. */
export class Memory {
  /**
   * @param {Filter} filter
   * @param {number} width
   */
  constructor({ seen, piece }, width) {
    this.output = new Float64Array(width);
    this.pairs = piece.pairs.map((pair, index) => ({
      numbers: Float64Array.of(...pair.advance, ...pair.push, seen[2 * index], seen[2 * index + 1]),
      first: new Float64Array(width),
      second: new Float64Array(width),
    }));
  }

  /** @param {Float64Array} input */
  advance(input) {
    const output = this.output.fill(0);
    for (const { numbers, first, second } of this.pairs) {
      const { 0: a, 1: b, 2: c, 3: d, 4: pushFirst, 5: pushSecond, 6: seenFirst, 7: seenSecond } = numbers;
      for (let i = 0; i < input.length; i++) {
        const x = a * first[i] + b * second[i] + pushFirst * input[i];
        const y = c * first[i] + d * second[i] + pushSecond * input[i];
        first[i] = x;
        second[i] = y;
        output[i] += seenFirst * x + seenSecond * y;
      }
    }
  }
}

/**
 * The memory at every step, for one input.
 * @param {Filter} filter
 * @param {Float64Array} series
 */
export function memoriesOf(filter, series) {
  const memory = new Memory(filter, 1);
  return series.map((_, step) => {
    const before = memory.output[0];
    memory.advance(series.subarray(step, step + 1));
    return before;
  });
}
