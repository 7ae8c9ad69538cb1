// A plot that fills its element, on uPlot. Dragging zooms in, and a double click zooms out.

import { shortNumber } from "./dom.js";

/** @typedef {{values: Float64Array, colour: string, dash: number[] | null}} Curve */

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
   * @param {() => void} onDraw also after a zoom, or a change of size
   */
  constructor(element, x, onDraw = () => {}) {
    const size = () => ({ width: element.clientWidth, height: element.clientHeight });
    this.x = x;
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
        hooks: { draw: [onDraw] },
      },
      [x],
      element,
    );
    new ResizeObserver(() => this.plot.setSize(size())).observe(element);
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
  }
}
