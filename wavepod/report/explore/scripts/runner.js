// Runs the model in short slices, between which the page draws and listens. Values that are overtaken are never run.

import { stepThrough } from "./stepper.js";

const SLICE_MS = 12;
// A run that is younger than this is finished before the next starts, so that curves follow a moving slider.
const PATIENCE_MS = 250;

/** @typedef {{values: number[], states: Float64Array, milliseconds: number}} Solution */

export class Runner {
  /**
   * @param {Dynamics<Float64Array>} model
   * @param {() => number[]} wanted the sliders' values
   * @param {(solution: Solution) => void} onSolved
   */
  constructor(model, wanted, onSolved) {
    this.model = model;
    this.wanted = wanted;
    this.onSolved = onSolved;
    /** @type {{values: number[], steps: Generator<void, Float64Array>, started: number} | null} */
    this.job = null;
    /** @type {number[] | null} */
    this.solved = null;
    /** @type {Set<() => void>} */
    this.waiting = new Set();
    this.scheduled = false;
    // Unlike a timer, a message comes without a least delay.
    this.channel = new MessageChannel();
    this.channel.port1.onmessage = () => {
      this.scheduled = false;
      this.work(SLICE_MS, PATIENCE_MS);
      this.request();
    };
  }

  get busy() {
    return !this.isWanted(this.solved);
  }

  /** Catch up with the sliders soon. */
  request() {
    if (!this.busy) {
      this.job = null;
      for (const action of this.waiting) {
        this.waiting.delete(action);
        action();
      }
    } else if (!this.scheduled) {
      this.scheduled = true;
      this.channel.port2.postMessage(null);
    }
  }

  /**
   * Calls back when the solution is for the sliders as they then stand: at once, unless that would freeze the page.
   * @param {() => void} action
   */
  whenCurrent(action) {
    this.waiting.add(action);
    this.work(PATIENCE_MS, 0);
    this.request();
  }

  /** @param {number[] | null} values */
  isWanted(values) {
    return values !== null && this.wanted().every((value, index) => value === values[index]);
  }

  /**
   * @param {number} duration
   * @param {number} patience
   */
  work(duration, patience) {
    if (!this.busy) return;
    const now = performance.now();
    if (!this.job || (!this.isWanted(this.job.values) && now - this.job.started >= patience)) {
      const values = this.wanted();
      this.job = { values, steps: stepThrough(this.model, values), started: now };
    }
    const { values, steps, started } = this.job;
    for (let count = 1; count % 8 || performance.now() - now < duration; count++) {
      const next = steps.next();
      if (next.done) {
        this.job = null;
        this.solved = values;
        this.onSolved({ values, states: next.value, milliseconds: performance.now() - started });
        return;
      }
    }
  }
}
