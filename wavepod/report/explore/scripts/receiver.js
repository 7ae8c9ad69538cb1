// A receiver: where it is, and what it records.

import { doublesOf } from "./unpack.js";

const RECEIVER_COLOURS = ["#1f6fd0", "#d9590b", "#12875a", "#a23bb8", "#b8860b", "#d1306b", "#0d8794", "#6b6f2a"];

export class Receiver {
  /**
   * @param {PackedReceiver} packed
   * @param {number} index
   * @param {import("./raster.js").Raster | null} raster
   */
  constructor(packed, index, raster) {
    this.raster = packed.component === null ? null : raster;
    this.component = packed.component ?? 0;
    /** @type {Receiver[]} the components at one point move together */
    this.group = [this];
    this.name = packed.name;
    this.cell = packed.cell;
    this.point = packed.point;
    this.quantity = packed.quantity;
    this.unit = packed.unit;
    this.order = packed.order;
    this.colour = RECEIVER_COLOURS[index % RECEIVER_COLOURS.length];
    this.home = { spot: packed.spot, probe: doublesOf(packed.row), exact: packed.exact };
    /** @type {{spot: Spot | null, probe: Float64Array, exact: boolean}} */
    this.now = this.home;
  }

  get moved() {
    return this.now !== this.home;
  }

  /** @param {Place} place */
  moveTo(place) {
    const { raster, home } = this;
    if (!raster || !home.spot) return;
    const spot = { name: home.spot.name, point: raster.pointAt(place), place, inPlane: true };
    for (const each of this.group) each.now = { spot, probe: raster.probeAt(place, each.component), exact: false };
  }

  putBack() {
    for (const each of this.group) each.now = each.home;
  }
}

/**
 * @param {PackedReceiver[]} packed
 * @param {import("./raster.js").Raster | null} raster
 */
export function receiversOf(packed, raster) {
  const receivers = packed.map((each, index) => new Receiver(each, index, raster));
  for (const each of receivers.filter(({ home }) => home.spot)) {
    each.group = receivers.filter((other) => other.home.spot?.name === each.home.spot?.name);
  }
  return receivers;
}
