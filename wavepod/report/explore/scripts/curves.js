// The traces and their spectra, with the pinned ones behind them.

import { peakOf } from "./algebra.js";
import { Chart } from "./chart.js";
import { part } from "./dom.js";
import { Lane } from "./lane.js";
import { playTrace } from "./sound.js";
import { paddedLength, spectrumOf } from "./spectrum.js";

const MOST_LANES = 4;
const DECIBELS = [-60, -40, -20, 0];
const PINNED_COLOUR = "#4b5663";

export class Curves {
  /**
   * @param {import("./clock.js").Clock} clock
   * @param {number} topFrequency
   * @param {import("./receiver.js").Receiver[]} receivers
   * @param {() => void} onChange
   */
  constructor(clock, topFrequency, receivers, onChange) {
    const { rows: times, spacing: step } = clock;
    const instants = Float64Array.from({ length: times }, (_, i) => i * step);
    const spacing = 1 / (paddedLength(times) * step);
    const choices = receivers.length > MOST_LANES ? receivers : [];
    this.clock = clock;
    this.receivers = receivers;
    this.lanes = receivers.slice(0, MOST_LANES).map((each) => new Lane(each, choices, instants, onChange));
    this.frequencies = Float64Array.from({ length: Math.ceil(topFrequency / spacing) + 1 }, (_, i) => i * spacing);
    this.spectra = new Chart(part("#spectra"), this.frequencies);
    /** @type {WeakMap<Float64Array, WeakMap<Float64Array, {trace: Float64Array, spectrum: Float64Array}>>} */
    this.known = new WeakMap();
  }

  /**
   * Gives a receiver the last lane, if it has none.
   * @param {import("./receiver.js").Receiver} receiver
   */
  include(receiver) {
    if (this.lanes.every((lane) => lane.receiver !== receiver)) this.lanes[this.lanes.length - 1].receiver = receiver;
  }

  /**
   * @param {Float64Array} probe
   * @param {Float64Array} states
   * @param {number} order of the derivative in time
   */
  recorded(probe, states, order) {
    const byProbe = this.known.get(states) ?? new WeakMap();
    if (!byProbe.has(probe)) {
      const trace = this.clock.traceOf(probe, states, order);
      this.known.set(states, byProbe.set(probe, { trace, spectrum: spectrumOf(trace, this.frequencies.length) }));
    }
    return /** @type {{trace: Float64Array, spectrum: Float64Array}} */ (byProbe.get(probe));
  }

  /**
   * @param {Float64Array} states
   * @param {import("./pins.js").Pin[]} pins
   */
  show(states, pins) {
    const byLane = this.lanes.map(({ receiver }) => {
      const index = this.receivers.indexOf(receiver);
      const { order } = receiver;
      const pinned = pins.map((pin) => ({ ...this.recorded(pin.probes[index], pin.states, order), dash: pin.dash }));
      const present = { ...this.recorded(receiver.now.probe, states, order), dash: null };
      return [...pinned, present].map((curve) => ({ ...curve, colour: receiver.colour }));
    });
    const all = byLane.flat();
    const loudest = Math.max(...all.map(({ trace }) => peakOf(trace))) || 1;
    for (const [index, lane] of this.lanes.entries()) {
      const own = byLane[index];
      const top = roundedUp(Math.max(...own.map(({ trace }) => peakOf(trace))) || loudest);
      const curves = own.map(({ trace, colour, dash }) => ({
        values: trace,
        colour: dash ? PINNED_COLOUR : colour,
        dash,
      }));
      lane.describe();
      lane.chart.show(curves, [-top, 0, top]);
      part(".listen", lane.element).onclick = () => playTrace(own[own.length - 1].trace, this.clock.spacing, loudest);
    }
    const strongest = Math.max(...all.map(({ spectrum }) => peakOf(spectrum))) || 1;
    /** @param {number} size */
    const inDecibels = (size) => 20 * Math.log10(Math.max(size / strongest, 1e-9));
    this.spectra.show(
      all.map(({ spectrum, colour, dash }) => ({ values: spectrum.map(inDecibels), colour, dash })),
      DECIBELS,
    );
  }

  /** @param {number} time the row's number */
  markTime(time) {
    for (const lane of this.lanes) lane.markTime(time * this.clock.spacing);
  }
}

/**
 * To a round number, so that an axis stands still through small changes.
 * @param {number} size
 */
function roundedUp(size) {
  const unit = 10 ** Math.floor(Math.log10(size));
  return unit * ([1.2, 1.5, 2, 3, 4, 5, 6, 8].find((each) => each * unit >= size) ?? 10);
}
