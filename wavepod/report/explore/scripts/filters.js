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
    this.seen = seen;
    this.piece = piece;
    this.output = new Float64Array(width);
    this.states = new Float64Array(seen.length * width);
    this.spare = new Float64Array(seen.length * width);
  }

  /** @param {Float64Array} input */
  advance(input) {
    const { seen, piece, output, states, spare: next } = this;
    const width = input.length;
    for (let state = 0; state < seen.length; state++) {
      const push = piece.push[state];
      for (let i = 0, to = state * width; i < width; i++) next[to + i] = push * input[i];
    }
    for (const entry of piece.advance) {
      const to = entry[0] * width;
      const from = entry[1] * width;
      const value = entry[2];
      for (let i = 0; i < width; i++) next[to + i] += value * states[from + i];
    }
    output.fill(0);
    for (let state = 0; state < seen.length; state++) {
      const share = seen[state];
      for (let i = 0, from = state * width; i < width; i++) output[i] += share * next[from + i];
    }
    this.states = next;
    this.spare = states;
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
