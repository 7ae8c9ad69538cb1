// The traces and their spectra, with the pinned ones behind them.

import { addScaled, peakOf } from "./algebra.js";
import { Chart } from "./chart.js";
import { part } from "./dom.js";
import { Lane } from "./lane.js";
import { playTrace } from "./sound.js";
import { paddedLength, spectrumOf } from "./spectrum.js";
import { doublesOf } from "./unpack.js";

const MOST_LANES = 4;
const DECIBELS = [-60, -40, -20, 0];
const LEVEL_RANGE = 50; // dB
const PINNED_COLOUR = "#4b5663";

export class Curves {
  /**
   * @param {import("./clock.js").Clock} clock
   * @param {Packed} packed
   * @param {import("./receiver.js").Receiver[]} receivers
   * @param {() => void} onChange
   */
  constructor(clock, { topFrequency, levels, units }, receivers, onChange) {
    const { rows: times, spacing: step } = clock;
    const instants = Float64Array.from({ length: times }, (_, i) => i * step);
    const spacing = 1 / (paddedLength(times) * step);
    const choices = receivers.length > MOST_LANES ? receivers : [];
    this.clock = clock;
    this.receivers = receivers;
    this.lanes = receivers.slice(0, MOST_LANES).map((each) => new Lane(each, choices, instants, units.time, onChange));
    const [low, high] = levels?.band ?? [0, topFrequency];
    this.first = Math.ceil(low / spacing);
    this.frequencies = Float64Array.from({ length: Math.ceil(high / spacing) + 1 }, (_, i) => i * spacing);
    this.reference = levels && spectrumOf(doublesOf(levels.reference), this.frequencies.length);
    this.topLevel = Number.NEGATIVE_INFINITY;
    this.spectra = new Chart(part("#spectra"), this.frequencies.subarray(this.first), units.frequency);
    /** @type {WeakMap<Float64Array, WeakMap<Float64Array, {trace: Float64Array, spectrum: Float64Array}>>} */
    this.known = new WeakMap();
  }

  /**
   * Gives a receiver's components the last lanes, if it has none.
   * @param {import("./receiver.js").Receiver} receiver
   */
  include(receiver) {
    if (this.lanes.some((lane) => receiver.group.includes(lane.receiver))) return;
    for (const [index, lane] of this.lanes.slice(-receiver.group.length).entries())
      lane.receiver = receiver.group[index];
  }

  /**
   * @param {Float64Array} probe
   * @param {Float64Array} states
   * @param {number} order of the derivative in time
   * @param {Float64Array} [change] to add at each step
   * @returns {{trace: Float64Array, spectrum: Float64Array}}
   */
  recorded(probe, states, order, change) {
    const byProbe = this.known.get(states) ?? new WeakMap();
    const kept = byProbe.get(probe);
    if (kept && !change) return kept;
    const values = this.clock.valuesOf(probe, states);
    if (change) addScaled(values, 1, change);
    const trace = this.clock.traceOf(values, order);
    const found = { trace, spectrum: spectrumOf(trace, this.frequencies.length) };
    if (!change) this.known.set(states, byProbe.set(probe, found));
    return found;
  }

  /** What the receivers that are shown see of each vector. */
  get probes() {
    return this.lanes.map(({ receiver }) => receiver.now.probe);
  }

  /**
   * @param {Float64Array} states
   * @param {import("./pins.js").Pin[]} pins
   * @param {Float64Array[]} changes of each of `probes`, or none
   */
  show(states, pins, changes) {
    const byLane = this.lanes.map(({ receiver }, lane) => {
      const index = this.receivers.indexOf(receiver);
      const { order } = receiver;
      const pinned = pins.map((pin) => ({
        ...this.recorded(pin.probes[index], pin.states, order),
        dash: pin.dash,
        name: `pin ${pin.number}`,
      }));
      const present = {
        ...this.recorded(receiver.now.probe, states, order, changes[lane]),
        dash: null,
        name: receiver.name,
      };
      return [...pinned, present].map((curve) => ({ ...curve, colour: receiver.colour }));
    });
    const all = byLane.flat();
    const loudest = Math.max(...all.map(({ trace }) => peakOf(trace))) || 1;
    for (const [index, lane] of this.lanes.entries()) {
      const own = byLane[index];
      const top = roundedUp(Math.max(...own.map(({ trace }) => peakOf(trace))) || loudest);
      const curves = own.map(({ name, trace, colour, dash }) => ({
        name,
        unit: lane.receiver.unit,
        values: trace,
        colour: dash ? PINNED_COLOUR : colour,
        dash,
      }));
      lane.describe();
      lane.chart.show(curves, [-top, 0, top]);
      part(".listen", lane.element).onclick = () => playTrace(own[own.length - 1].trace, this.clock.spacing, loudest);
    }
    const strongest = Math.max(...all.map(({ spectrum }) => peakOf(spectrum))) || 1;
    /** @type {(size: number, k: number) => number} */
    const inDecibels = (size, k) =>
      20 * Math.log10(Math.max(size, 1e-9 * strongest) / (this.reference?.[k] ?? strongest));
    const spectra = all.map(({ name, spectrum, colour, dash }) => ({
      name,
      unit: "dB",
      values: spectrum.map(inDecibels).subarray(this.first),
      colour,
      dash,
    }));
    this.spectra.show(spectra, this.reference ? this.levelTicks(spectra.map(({ values }) => values)) : DECIBELS);
  }

  /**
   * They stand still until the curves leave them, so that a change of level can be seen.
   * @param {Float64Array[]} curves
   */
  levelTicks(curves) {
    const highest = Math.max(...curves.map((values) => values.reduce((a, b) => Math.max(a, b))));
    if (highest > this.topLevel || highest < this.topLevel - 25) this.topLevel = 10 * Math.ceil(highest / 10);
    return Array.from({ length: LEVEL_RANGE / 10 + 1 }, (_, i) => this.topLevel - LEVEL_RANGE + 10 * i);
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
