// A plot that fills its element, on uPlot. It zooms, and gives the values under the pointer.

import { part, shortNumber, stamp, withUnit } from "./dom.js";
import { connectZoom } from "./zoom.js";

/** @typedef {{name: string, unit: string, values: Float64Array, colour: string, dash: number[] | null}} Curve */

/** @type {PlotAxis} */
const AXIS = {
  stroke: "#56616d",
  font: "11px system-ui, sans-serif",
  grid: { stroke: "#e9edf2", width: 1 },
  ticks: { show: false },
  gap: 4,
  values: (_, ticks) => ticks.map((tick) => shortNumber(tick, 6)),
};

export class Chart {
  /**
   * @param {HTMLElement} element
   * @param {Float64Array} x
   * @param {string} unit of x
   * @param {() => void} onDraw also after a zoom, or a change of size
   */
  constructor(element, x, unit, onDraw = () => {}) {
    const size = () => ({ width: element.clientWidth, height: element.clientHeight });
    this.x = x;
    this.unit = unit;
    /** @type {Curve[]} */
    this.curves = [];
    this.readout = stamp("#readout", element);
    const showAll = stamp("#show-all", element);
    /** @param {Plot} plot */
    const offerAll = ({ scales }) => {
      showAll.hidden = (scales.x.max ?? 0) - (scales.x.min ?? 0) >= 0.999999 * (x[x.length - 1] - x[0]);
    };
    this.ticks = [-1, 0, 1];
    this.styles = "";
    /** @type {Plot} */
    this.plot = new uPlot(
      {
        ...size(),
        padding: [8, 14, 0, 0],
        legend: { show: false },
        cursor: { y: false },
        scales: { x: { time: false }, y: { range: () => [this.ticks[0], this.ticks[this.ticks.length - 1]] } },
        axes: [
          { ...AXIS, size: 22, space: 64 },
          { ...AXIS, size: 52, space: 1, splits: () => this.ticks },
        ],
        series: [{}],
        hooks: { draw: [onDraw, offerAll], setCursor: [(plot) => this.readOut(plot)] },
      },
      [x],
      element,
    );
    new ResizeObserver(() => this.plot.setSize(size())).observe(element);
    connectZoom(element, this.plot, x);
    showAll.addEventListener("click", () => {
      this.plot.setScale("x", { min: x[0], max: x[x.length - 1] });
      element.focus();
    });
  }

  /** @param {Plot} plot */
  readOut({ cursor: { idx: index, left = -1 }, over }) {
    const { readout } = this;
    readout.hidden = typeof index !== "number" || left < 0;
    if (typeof index !== "number") return;
    readout.classList.toggle("at-left", left > over.clientWidth / 2);
    readout.replaceChildren(withUnit(this.x[index], this.unit, 6));
    // A curve's pins come just before it, and share its row.
    let pinned = "";
    for (const { name, unit, values, colour, dash } of this.curves) {
      if (dash) {
        pinned += `, ${name}: ${shortNumber(values[index])}`;
        continue;
      }
      const row = stamp("#reading", readout);
      row.style.setProperty("--colour", colour);
      part("span", row).textContent = `${name}: ${withUnit(values[index], unit)}${pinned}`;
      pinned = "";
    }
  }

  /**
   * @param {Curve[]} curves the last is drawn on top
   * @param {number[]} ticks of the vertical axis, from its lower end to its upper
   */
  show(curves, ticks) {
    const { plot, x } = this;
    const styles = JSON.stringify(curves.map(({ colour, dash }) => [colour, dash]));
    const { min, max } = plot.scales.x;
    this.ticks = ticks;
    this.curves = curves;
    plot.batch(() => {
      if (styles !== this.styles) {
        while (plot.series.length > 1) plot.delSeries(1);
        for (const { colour, dash } of curves) {
          const look = dash ? { width: 1.25, dash: dash.map((each) => each * devicePixelRatio) } : { width: 1.75 };
          plot.addSeries({ stroke: colour, points: { show: false }, ...look });
        }
      }
      plot.setData([x, ...curves.map((curve) => curve.values)], false);
      plot.setScale("x", { min: min ?? x[0], max: max ?? x[x.length - 1] });
    });
    this.styles = styles;
    this.readOut(plot);
  }
}
