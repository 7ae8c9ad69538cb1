// Keeps the settings and the pins in the page's address, as JSON after the "#".
// An address is anyone's text. It is checked whole before any of it is used, and none of it is shown.

import { part } from "./dom.js";
import { placeOf } from "./markers.js";
import { MOST_PINS } from "./pins.js";

/**
 * What differs from the page as it opens, by name.
 * @typedef {object} Settings
 * @property {Record<string, number>} [sliders]
 * @property {Record<string, number[]>} [receivers]
 * @property {Record<string, number[]>} [sources]
 * @property {Record<string, number>} [gains]
 * @property {Record<string, number>} [delays]
 */

const ADDRESS_MS = 350; // browsers refuse a page that changes its address more often
const KEPT_DIGITS = 12;

export class Address {
  /**
   * @param {Map<string, import("./sliders.js").Control>} sliders
   * @param {import("./receiver.js").Receiver[]} receivers
   * @param {import("./source.js").Source[]} sources
   */
  constructor(sliders, receivers, sources) {
    this.sliders = sliders;
    this.receivers = new Map(receivers.map((each) => [each.home.spot?.name ?? each.name, each.group[0]]));
    this.sources = new Map(sources.map((each) => [each.packed.name, each]));
    this.timer = 0;
  }

  /** @returns {Settings} as they are now */
  settings() {
    /** @type {(spot: Spot | null) => number[] | undefined} */
    const pointOf = (spot) => spot?.point.map((each) => Number(each.toPrecision(KEPT_DIGITS)));
    return {
      sliders: byName(this.sliders, (each) => (each.value === each.first ? undefined : each.value)),
      receivers: byName(this.receivers, (each) => (each.moved ? pointOf(each.now.spot) : undefined)),
      sources: byName(this.sources, (each) => (each.moved ? pointOf(each.now.spot) : undefined)),
      gains: byName(this.sources, ({ now, home }) => (now.gain === home.gain ? undefined : now.gain)),
      delays: byName(this.sources, ({ now, home }) => (now.delay === home.delay ? undefined : now.delay)),
    };
  }

  /** @param {() => Settings[]} pinned */
  writeSoon(pinned) {
    this.timer ||= window.setTimeout(() => {
      this.timer = 0;
      const pins = pinned();
      const text = JSON.stringify({ ...this.settings(), pins: pins.length ? pins : undefined });
      const [page] = location.href.split("#");
      const wanted = text === "{}" ? page : `${page}#${encodeURIComponent(text)}`;
      // A page in a sandboxed frame, or in a preview, may have no address of its own.
      if (wanted !== location.href && !location.protocol.startsWith("about")) history.replaceState(null, "", wanted);
    }, ADDRESS_MS);
  }

  /** @returns {(() => void)[]} each puts the page at some settings: a pin's, and lastly those to show */
  read() {
    const message = part("#bad-address");
    clearTimeout(this.timer);
    this.timer = 0;
    message.hidden = true;
    try {
      const { pins = [], ...shown } = asRecord(JSON.parse(decodeURIComponent(location.hash.slice(1)) || "{}"));
      if (!Array.isArray(pins) || pins.length > MOST_PINS) throw new RangeError("no list of pins");
      return [...pins, shown].map((each) => this.checked(each));
    } catch {
      message.hidden = false;
      return [this.checked({})];
    }
  }

  /**
   * Throws unless the page's own controls could have made these settings.
   * @param {unknown} given
   * @returns {() => void} applies them
   */
  checked(given) {
    const { sliders, receivers, sources, gains, delays, ...unknown } = asRecord(given);
    if (Object.keys(unknown).length) throw new RangeError("an unknown setting");
    const values = named(sliders, this.sliders, (value, { low, high }) => numberWithin(value, low, high));
    const heardAt = named(receivers, this.receivers, placeFor);
    const playedAt = named(sources, this.sources, placeFor);
    const gainOf = named(gains, this.sources, (gain, { packed }) =>
      numberWithin(gain, -packed.largestGain, packed.largestGain),
    );
    const delayOf = named(delays, this.sources, (delay, { packed }) => numberWithin(delay, 0, packed.longestDelay));
    return () => {
      for (const each of this.sliders.values()) each.set(values.get(each) ?? each.first);
      for (const each of this.receivers.values()) each.putBack();
      for (const each of this.sources.values()) {
        const { home } = each;
        each.now = { ...home, gain: gainOf.get(each) ?? home.gain, delay: delayOf.get(each) ?? home.delay };
      }
      for (const [each, place] of [...heardAt, ...playedAt]) each.moveTo(place);
    };
  }
}

/**
 * @template Thing, Value
 * @param {Map<string, Thing>} things
 * @param {(thing: Thing) => Value | undefined} changeOf
 * @returns {Record<string, Value> | undefined} nothing, if none has changed
 */
function byName(things, changeOf) {
  const changes = [...things].map(([name, each]) => [name, changeOf(each)]).filter(([, each]) => each !== undefined);
  return changes.length ? Object.fromEntries(changes) : undefined;
}

/**
 * @template Thing, Value
 * @param {unknown} given values by name
 * @param {Map<string, Thing>} things
 * @param {(value: unknown, thing: Thing) => Value} check
 * @returns {Map<Thing, Value>}
 */
function named(given, things, check) {
  return new Map(
    Object.entries(asRecord(given ?? {})).map(([name, value]) => {
      const thing = things.get(name);
      if (!thing) throw new RangeError("an unknown name");
      return [thing, check(value, thing)];
    }),
  );
}

/** @param {unknown} given */
function asRecord(given) {
  if (typeof given !== "object" || !given || Array.isArray(given)) throw new TypeError("no object");
  return /** @type {Record<string, unknown>} */ (given);
}

/**
 * @param {unknown} given
 * @param {number} low
 * @param {number} high
 */
function numberWithin(given, low, high) {
  const rounding = 1e-14 * Math.max(Math.abs(low), Math.abs(high));
  if (typeof given === "number" && low - rounding <= given && given <= high + rounding) return given;
  throw new RangeError("no number in the range");
}

/**
 * @param {unknown} point
 * @param {{raster: import("./raster.js").Raster | null, home: {spot: Spot | null}}} thing
 */
function placeFor(point, { raster, home }) {
  const isPoint = Array.isArray(point) && point.every(Number.isFinite);
  const place = isPoint && raster && home.spot && placeOf(raster, point);
  if (!place) throw new RangeError("no point in the picture");
  return place;
}
