// A source that can move: where it is, and its gain, polarity and delay.

import { find, part, shortNumber, shortPoint } from "./dom.js";
import { Raster } from "./raster.js";
import { Control } from "./sliders.js";
import { doublesOf } from "./unpack.js";

/** @typedef {{spot: Spot | null, row: Float64Array, gain: number, delay: number}} Setting */
/** @typedef {import("./scenario.js").Play} Play */

export class Source {
  /**
   * @param {PackedSource} packed
   * @param {Raster | null} raster of the plane in which it moves
   */
  constructor(packed, raster) {
    this.packed = packed;
    this.raster = raster;
    this.series = doublesOf(packed.series);
    this.plain = doublesOf(packed.plain);
    /** @type {Setting} */
    this.home = { spot: packed.spot, row: doublesOf(packed.row), gain: packed.gain, delay: packed.delay };
    this.now = this.home;
  }

  get moved() {
    return this.now.row !== this.home.row;
  }

  get changed() {
    return this.moved || this.now.gain !== this.home.gain || this.now.delay !== this.home.delay;
  }

  /** @param {Place} place */
  moveTo(place) {
    if (!this.raster || !this.home.spot) return;
    const row = this.raster.probeAt(place).map((each) => this.packed.strength * each);
    this.now = { ...this.now, row, spot: { ...this.home.spot, place, point: this.raster.pointAt(place) } };
  }

  putBack() {
    this.now = { ...this.now, spot: this.home.spot, row: this.home.row };
  }

  /**
   * @param {Setting} setting
   * @param {import("./clock.js").Clock} clock
   * @returns {Play}
   */
  play({ row, gain, delay }, clock) {
    const asPacked = delay === this.home.delay;
    const series = asPacked ? this.series : clock.delayed(this.plain, delay);
    return {
      weight: this.packed.weight,
      row: row.map((each) => gain * each),
      series,
      kick: asPacked ? this.packed.kick : 0,
    };
  }

  /** In words. */
  get changes() {
    const { now, home } = this;
    const words = this.moved && now.spot ? [`at ${shortPoint(now.spot.point)}`] : [];
    if (now.gain !== home.gain) words.push(`gain ${shortNumber(now.gain, 6)}`);
    if (now.delay !== home.delay) words.push(`delay ${shortNumber(now.delay, 6)}`);
    return words.join(" ");
  }

  /** The options that ask a command for the same. */
  get flags() {
    const { spot, gain, delay } = this.now;
    /** @type {(flag: string, numbers: number[]) => string} */
    const option = (flag, numbers) => `--${flag} ${this.packed.quoted}=${numbers.map((each) => shortNumber(each, 6))}`;
    return [
      ...(spot && (this.moved || this.packed.placed) ? [option("source-at", spot.point)] : []),
      ...(gain !== 1 ? [option("gain", [gain])] : []),
      ...(delay || this.home.delay ? [option("delay", [delay])] : []),
    ];
  }
}

/**
 * @param {PackedSources | null} packed
 * @param {Raster | null} shown
 */
export function sourcesOf(packed, shown) {
  const rasters = [shown, ...(packed?.pictures ?? []).map((each) => new Raster(each))];
  return (packed?.sources ?? []).map((each) => new Source(each, each.picture === null ? null : rasters[each.picture]));
}

/**
 * @param {Source[]} sources
 * @param {() => void} onChange
 * @returns {() => void} writes where they are now
 */
export function connectSources(sources, onChange) {
  const writers = [...document.querySelectorAll(".speaker")].map((element, index) => {
    const source = sources[index];
    let written = source.now; // what the controls show
    const invert = find("[type=checkbox]", HTMLInputElement, element);
    /** @param {Partial<Setting>} changes */
    const set = (changes) => {
      source.now = { ...source.now, ...changes };
      written = source.now;
      onChange();
    };
    const setGain = () => set({ gain: (invert.checked ? -1 : 1) * gain.value });
    const setDelay = () => set({ delay: delay.value / perUnit });
    const gain = new Control(part(".gain", element), setGain);
    const delay = new Control(part(".delay", element), setDelay);
    const perUnit = Number(part(".delay", element).dataset.unit);
    invert.addEventListener("change", setGain);
    part(".put-back", element).addEventListener("click", () => {
      source.putBack();
      onChange();
    });
    return () => {
      const { spot, gain: factor } = source.now;
      if (factor !== written.gain) {
        gain.set(Math.abs(factor));
        invert.checked = factor < 0;
      }
      if (source.now.delay !== written.delay) delay.set(source.now.delay * perUnit);
      written = source.now;
      const level = factor ? `${(20 * Math.log10(Math.abs(factor))).toFixed(1)} dB` : "silent";
      const at = spot ? `at ${shortPoint(spot.point)}, ` : "";
      part(".point", element).textContent = at + level;
      part(".put-back", element).hidden = !source.moved;
    };
  });
  return () => {
    for (const write of writers) write();
    if (sources.length) part("#flags").textContent = sources.flatMap((each) => each.flags).join(" ");
  };
}
