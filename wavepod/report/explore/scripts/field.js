// Draws the wave: in colours on a plane, or as a curve along a line.

import { find, part, shortNumber } from "./dom.js";
import { clamp } from "./interpolation.js";

const FIELD_COLOURS = ["#d9f6ff", "#3db4f2", "#1c5aa6", "#101a2e", "#a8382f", "#f58b3c", "#fff0c2"];
const SHADES = 511;
// The peak at a source would leave all else dark, so the colours saturate.
const UNSATURATED = 0.997;
const HEADROOM = 1.2;

export class FieldView {
  /**
   * @param {import("./raster.js").Raster} raster
   * @param {import("./clock.js").Clock} clock
   */
  constructor(raster, clock) {
    const { columns, rows } = raster.picture;
    this.raster = raster;
    this.clock = clock;
    this.limit = 1;
    /** @type {Float64Array | null} */
    this.states = null;
    this.context = contextOf(find("#field canvas", HTMLCanvasElement));
    this.image = new ImageData(columns, rows);
    this.palette = paletteOf(FIELD_COLOURS);
    this.isSigned = raster.picture.components === 1;
    const used = FIELD_COLOURS.slice(this.isSigned ? 0 : FIELD_COLOURS.length >> 1);
    part("#scale .ramp").style.background = `linear-gradient(to right, ${used})`;
  }

  /** @param {Float64Array} states */
  setStates(states) {
    this.states = states;
    const isCurve = this.raster.picture.rows === 1;
    this.limit = Number((HEADROOM * this.raster.sizeOf(states, isCurve ? 1 : UNSATURATED)).toPrecision(2));
    part("#scale .low").textContent = shortNumber(this.isSigned ? -this.limit : 0);
    part("#scale .high").textContent = shortNumber(this.limit);
  }

  /** @param {number} time the row's number */
  draw(time) {
    if (!this.states) return;
    const { columns, rows, box } = this.raster.picture;
    const values = this.raster.fieldAt(this.clock.stateAt(time, this.states), 0);
    if (rows === 1) {
      const points = Array.from(
        values,
        (value, i) => `${(box * i) / (columns - 1)},${(box / 2) * (1 - value / this.limit)}`,
      );
      find("#curve", SVGElement).setAttribute("points", points.join(" "));
      return;
    }
    const pixels = new Uint32Array(this.image.data.buffer);
    for (let row = 0; row < rows; row++) {
      for (let column = 0; column < columns; column++) {
        const level = clamp(values[row * columns + column] / this.limit, -1, 1);
        pixels[(rows - 1 - row) * columns + column] = this.palette[Math.round(((level + 1) / 2) * (SHADES - 1))];
      }
    }
    this.context.putImageData(this.image, 0, 0);
  }
}

/** @param {HTMLCanvasElement} canvas */
export function contextOf(canvas) {
  const context = canvas.getContext("2d");
  if (!context) throw new Error("this browser can't draw");
  return context;
}

/** @param {string[]} colours */
function paletteOf(colours) {
  const context = contextOf(Object.assign(document.createElement("canvas"), { width: SHADES, height: 1 }));
  const gradient = context.createLinearGradient(0, 0, SHADES, 0);
  for (const [index, colour] of colours.entries()) gradient.addColorStop(index / (colours.length - 1), colour);
  context.fillStyle = gradient;
  context.fillRect(0, 0, SHADES, 1);
  return new Uint32Array(context.getImageData(0, 0, SHADES, 1).data.buffer);
}
