// Curves that are kept, to compare the next ones with.

import { find, part, shortNumber, shortPoint, stamp } from "./dom.js";

/** @typedef {{states: Float64Array, probes: Float64Array[], dash: number[], number: number, settings: Pinned}} Pin */
/** @typedef {import("./address.js").Settings} Pinned */

const DASHES = [
  [5, 3],
  [1.5, 2.5],
  [9, 3, 2, 3],
];
export const MOST_PINS = DASHES.length;

export class Pins {
  /**
   * @param {Slider[]} sliders
   * @param {() => void} onChange
   */
  constructor(sliders, onChange) {
    this.sliders = sliders;
    this.onChange = onChange;
    /** @type {Map<Pin, HTMLElement>} */
    this.chips = new Map();
  }

  get all() {
    return [...this.chips.keys()];
  }

  /**
   * The oldest pin makes room, if it must.
   * @param {import("./runner.js").Solution<Float64Array>} solution
   * @param {import("./receiver.js").Receiver[]} receivers
   * @param {import("./source.js").Source[]} sources
   * @param {Pinned} settings
   */
  add({ values, result: states }, receivers, sources, settings) {
    if (this.chips.size === MOST_PINS) this.remove(this.all[0]);
    const dash = DASHES.filter((each) => this.all.every((pin) => pin.dash !== each))[0];
    const pin = {
      states,
      probes: receivers.map((each) => each.now.probe),
      dash,
      number: DASHES.indexOf(dash) + 1,
      settings,
    };
    const words = [
      ...this.sliders.map(({ name }, index) => `${name} = ${shortNumber(values[index], 6)}`),
      ...receivers
        .filter((each) => each.moved && each.group[0] === each)
        .flatMap(({ now: { spot } }) => (spot ? `${spot.name} at ${shortPoint(spot.point)}` : [])),
      ...sources.filter((each) => each.changed).map((each) => `${each.packed.name} ${each.changes}`),
    ];
    const chip = stamp("#pin-chip", part("#pins"));
    part(".words", chip).textContent = words.join(", ") || "as at first";
    part(".pin-number", chip).textContent = `${pin.number}:`;
    find("line", SVGElement, chip).setAttribute("stroke-dasharray", dash.join(" "));
    part("button", chip).addEventListener("click", () => {
      this.remove(pin);
      part("#pin").focus();
      this.onChange();
    });
    this.chips.set(pin, chip);
    this.onChange();
  }

  /** @param {Pin} pin */
  remove(pin) {
    this.chips.get(pin)?.remove();
    this.chips.delete(pin);
  }
}
