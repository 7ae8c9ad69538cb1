// Connects the parts of the page.

import { peakOf } from "./algebra.js";
import { Clock } from "./clock.js";
import { downloadCsv } from "./csv.js";
import { Curves } from "./curves.js";
import { part } from "./dom.js";
import { FieldView } from "./field.js";
import { connectMarkers } from "./markers.js";
import { Pins } from "./pins.js";
import { connectPlayer } from "./player.js";
import { Raster } from "./raster.js";
import { Receiver } from "./receiver.js";
import { Runner } from "./runner.js";
import { connectSliders } from "./sliders.js";
import { showCoverage } from "./trust.js";
import { unpackDynamics } from "./unpack.js";

/** @param {Packed} packed */
function openPage(packed) {
  const status = part("#status");
  const clock = new Clock(packed.clock);
  const receivers = packed.receivers.map((each, index) => new Receiver(each, index));
  const raster = packed.picture && new Raster(packed.picture);
  const field = raster && new FieldView(raster, clock);
  const curves = new Curves(clock, packed.topFrequency, receivers, redraw);
  const pins = new Pins(packed.sliders, redraw);
  /** @type {import("./runner.js").Solution | null} */
  let shown = null;

  const values = connectSliders(() => {
    runner.request();
    showBusy();
  });
  const runner = new Runner(unpackDynamics(packed.dynamics), values, (solution) => {
    // What has overflowed stays so until the last step.
    const overflows = !Number.isFinite(peakOf(solution.states.subarray(-packed.dynamics.modes)));
    shown = overflows ? null : solution;
    document.body.classList.toggle("failed", overflows);
    status.textContent = overflows ? "The model overflows here" : `Solved in ${Math.ceil(solution.milliseconds)} ms`;
    if (shown) field?.setStates(shown.states);
    redraw();
    showTime(time());
    showBusy();
  });
  const time = field ? connectPlayer(packed, () => runner.busy, showTime) : () => 0;
  const drawMarkers =
    raster &&
    connectMarkers(raster, receivers, (receiver) => {
      curves.include(receiver);
      redraw();
    });

  function showBusy() {
    part("main").setAttribute("aria-busy", String(runner.busy));
  }

  /** @param {number} row */
  function showTime(row) {
    field?.draw(row);
    if (field) curves.markTime(row);
  }

  function redraw() {
    drawMarkers?.();
    if (!shown) return;
    curves.show(shown.states, pins.all);
    const anyMoved = receivers.some((each) => each.moved);
    showCoverage(packed.sliders, shown.values, anyMoved);
  }

  /**
   * What a button keeps is for the sliders as they stand, even if the curves have not caught up.
   * @param {string} selector
   * @param {(solution: import("./runner.js").Solution) => void} keep
   */
  function onButton(selector, keep) {
    const action = () => shown && keep(shown);
    part(selector).addEventListener("click", () => runner.whenCurrent(action));
  }

  onButton("#pin", (solution) => pins.add(solution, receivers));
  onButton("#csv", ({ states }) => {
    const traces = receivers.map((each) => clock.traceOf(each.now.probe, states, each.order));
    downloadCsv(packed.header, clock.spacing, traces);
  });
  redraw();
  runner.request();
}

openPage(JSON.parse(part("#packed").textContent));
