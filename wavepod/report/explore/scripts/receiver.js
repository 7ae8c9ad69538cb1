// A receiver: where it is, and what it records.

import { doublesOf } from "./unpack.js";

const RECEIVER_COLOURS = ["#1f6fd0", "#d9590b", "#12875a", "#a23bb8", "#b8860b", "#d1306b", "#0d8794", "#6b6f2a"];

export class Receiver {
  /**
   * @param {PackedReceiver} packed
   * @param {number} index
   */
  constructor(packed, index) {
    this.name = packed.name;
    this.order = packed.order;
    this.colour = RECEIVER_COLOURS[index % RECEIVER_COLOURS.length];
    this.home = { spot: packed.spot, probe: doublesOf(packed.row), exact: packed.exact };
    /** @type {{spot: Spot | null, probe: Float64Array, exact: boolean}} */
    this.now = this.home;
  }

  get moved() {
    return this.now !== this.home;
  }

  /**
   * @param {Place} place
   * @param {import("./raster.js").Raster} raster
   */
  moveTo(place, raster) {
    const { corner, sides } = raster.picture;
    const point = corner.map((start, axis) => sides.reduce((sum, side, i) => sum + place[i] * side[axis], start));
    this.now = { spot: { name: this.name, point, place, inPlane: true }, probe: raster.probeAt(place), exact: false };
  }

  putBack() {
    this.now = this.home;
  }
}
