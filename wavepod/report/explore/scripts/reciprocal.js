// Lets the curves follow a source at once, while the run for the picture is still under way.
//
// A receiver hears from a source what that source's place would hear from the receiver. So one run with each signal at
// each receiver serves every place, gain and delay.

import { addScaled } from "./algebra.js";
import { Runner } from "./runner.js";
import { stepThrough } from "./stepper.js";

/** @typedef {import("./runner.js").Solution<Float64Array>} Forward */

export class Reciprocal {
  /**
   * @param {Dynamics<Float64Array>} model
   * @param {import("./clock.js").Clock} clock
   * @param {import("./source.js").Source[]} sources
   * @param {Float64Array[]} probes of the receivers that it serves
   * @param {() => number[]} values of the sliders
   * @param {() => boolean} mustWait
   */
  constructor(model, clock, sources, probes, values, mustWait) {
    this.clock = clock;
    this.sources = sources;
    this.probes = probes;
    /** @type {import("./runner.js").Solution<Float64Array[][]> | null} by receiver and source */
    this.known = null;
    const silent = {
      ...model,
      loads: [],
      velocity: [],
      displacement: model.displacement.map(() => 0),
      lifts: model.lifts.map((each) => each.map(() => 0)),
    };
    const kinds = sources.map(({ packed }) => JSON.stringify([packed.weight, packed.plain]));

    /** @param {import("./runner.js").Question} question */
    function* runAll(question) {
      const all = [];
      for (const row of probes) {
        /** @type {Float64Array[]} */
        const own = [];
        for (const [index, { packed, plain }] of sources.entries()) {
          const play = { weight: packed.weight, row, series: plain, kick: 0 };
          own.push(own[kinds.indexOf(kinds[index])] ?? (yield* stepThrough(silent, question.values, [play])));
        }
        all.push(own);
      }
      return all;
    }
    const wanted = () => ({ values: values(), settings: [] });
    this.runner = new Runner(wanted, runAll, (solution) => this.keep(solution), mustWait);
  }

  /** @param {import("./runner.js").Solution<Float64Array[][]>} solution */
  keep(solution) {
    this.known = solution;
    document.body.dataset.reciprocal = String(solution.values);
  }

  /**
   * Whether `change` can be had for these receivers.
   * @param {Forward} shown
   * @param {Float64Array[]} probes
   */
  serves(shown, probes) {
    const sameValues = !this.runner.busy && shown.values.every((value, index) => value === this.known?.values[index]);
    return sameValues && probes.every((probe) => this.probes.includes(probe));
  }

  /**
   * What a receiver hears more than in that solution, at each step, with the sources as they are now.
   * @param {Forward} shown
   * @param {Float64Array} probe
   */
  change(shown, probe) {
    const { clock } = this;
    const change = new Float64Array(clock.count);
    for (const [index, { now }] of this.sources.entries()) {
      const states = this.known?.result[this.probes.indexOf(probe)][index];
      if (!states || now === shown.settings[index]) continue;
      for (const [order, { row, gain, delay }] of [now, shown.settings[index]].entries()) {
        addScaled(change, order ? -gain : gain, clock.delayed(clock.valuesOf(row, states), delay));
      }
    }
    return change;
  }
}
