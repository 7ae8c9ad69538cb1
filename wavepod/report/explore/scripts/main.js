// Connects the parts of the page.

import { Address } from "./address.js";
import { peakOf } from "./algebra.js";
import { Clock } from "./clock.js";
import { downloadColumns, downloadCsv } from "./csv.js";
import { Curves } from "./curves.js";
import { part } from "./dom.js";
import { FieldView } from "./field.js";
import { connectMarkers } from "./markers.js";
import { Pins } from "./pins.js";
import { connectPlayer } from "./player.js";
import { Raster } from "./raster.js";
import { receiversOf } from "./receiver.js";
import { Reciprocal } from "./reciprocal.js";
import { Runner } from "./runner.js";
import { connectSliders } from "./sliders.js";
import { connectSources, sourcesOf } from "./source.js";
import { stepThrough } from "./stepper.js";
import { showCoverage } from "./trust.js";
import { unpackDynamics } from "./unpack.js";

const REST_MS = 100;

/** @param {Packed} packed */
function openPage(packed) {
  const status = part("#status");
  const clock = new Clock(packed.clock);
  const model = unpackDynamics(packed.dynamics);
  const raster = packed.picture && new Raster(packed.picture);
  const receivers = receiversOf(packed.receivers, raster);
  const sources = sourcesOf(packed.sources, raster);
  const field = raster && new FieldView(raster, clock);
  const curves = new Curves(clock, packed, receivers, redraw);
  const pins = new Pins(packed.sliders, redraw);
  /** @type {import("./runner.js").Solution<Float64Array> | null} */
  let shown = null;
  let restoring = 0; // how many addresses are still to be followed
  let resting = 0; // a timer, during which the run leaves the processor to the hand

  const sliders = connectSliders(() => {
    runner.request();
    if (sources.length) reciprocal.runner.request();
    showState();
  });
  const values = () => [...sliders.values()].map((each) => each.value);
  const address = new Address(sliders, receivers, sources);
  const runner = new Runner(
    () => ({ values: values(), settings: sources.map((each) => each.now) }),
    ({ values, settings }) =>
      stepThrough(
        model,
        values,
        sources.map((each, index) => each.play(settings[index], clock)),
      ),
    (solution) => {
      // What has overflowed stays so until the last step.
      const overflows = !Number.isFinite(peakOf(solution.result.subarray(-model.modes)));
      shown = overflows ? null : solution;
      document.body.classList.toggle("failed", overflows);
      status.textContent = overflows ? "The model overflows here" : `Solved in ${Math.ceil(solution.milliseconds)} ms`;
      if (shown) field?.setStates(shown.result);
      redraw();
      showTime(time());
      if (sources.length) reciprocal.runner.request();
    },
    () => resting !== 0 && canFollow(),
  );
  const slidersLead = () => values().some((value, index) => value !== shown?.values[index]);
  const reciprocal = new Reciprocal(model, clock, sources, curves.probes, values, slidersLead);
  const time = field ? connectPlayer(packed, () => runner.busy, showTime) : () => 0;
  const writeSources = connectSources(sources, onMove);
  const drawMarkers = packed.picture && connectMarkers(packed.picture, receivers, sources, onMove);

  /** @param {import("./receiver.js").Receiver | import("./source.js").Source} [moved] */
  function onMove(moved) {
    if (moved && "colour" in moved) curves.include(moved);
    clearTimeout(resting);
    resting = window.setTimeout(() => {
      resting = 0;
      runner.request();
    }, REST_MS);
    runner.request();
    redraw();
  }

  /** Whether the curves can go ahead of the run. */
  function canFollow() {
    return shown !== null && sources.length > 0 && reciprocal.serves(shown, curves.probes);
  }

  /** After every change: whether the curves lag behind, and the settings in the address. */
  function showState() {
    part("main").setAttribute("aria-busy", String(restoring > 0 || (runner.busy && !canFollow())));
    if (!restoring) address.writeSoon(() => pins.all.map((each) => each.settings));
  }

  /** @param {number} row */
  function showTime(row) {
    field?.draw(row);
    if (field) curves.markTime(row);
  }

  function redraw() {
    drawMarkers?.();
    writeSources();
    const solution = shown;
    if (solution) {
      const changes = runner.busy && canFollow() ? curves.probes.map((each) => reciprocal.change(solution, each)) : [];
      curves.show(solution.result, pins.all, changes);
      const anyMoved = receivers.some((each) => each.moved);
      const anyChanged = sources.some((each) => each.changed);
      showCoverage(packed.sliders, solution.values, anyMoved, anyChanged);
      if (packed.sources) {
        const heardElsewhere = anyMoved || packed.sources.placedReceivers;
        part("#both-ends").hidden = !(heardElsewhere && sources.some((each) => each.moved || each.packed.placed));
      }
    }
    showState();
  }

  /**
   * What a button keeps is for the sliders as they stand, even if the curves have not caught up.
   * @param {string} selector
   * @param {(solution: import("./runner.js").Solution<Float64Array>) => void} keep
   */
  function onButton(selector, keep) {
    const action = () => shown && keep(shown);
    part(selector).addEventListener("click", () => runner.whenCurrent(action));
  }

  onButton("#pin", (solution) => pins.add(solution, receivers, sources, address.settings()));
  part("#columns").addEventListener("click", () => downloadColumns(receivers, packed.units));
  onButton("#csv", ({ result }) => {
    const traces = receivers.map((each) => clock.traceOf(clock.valuesOf(each.now.probe, result), each.order));
    downloadCsv(packed.header, clock.spacing, traces);
  });

  /**
   * Each pin is solved anew, at its own settings.
   * @param {(() => void)[]} steps from the address
   */
  async function restore(steps) {
    for (const pin of pins.all) pins.remove(pin);
    part("main").inert = steps.length > 1;
    for (const apply of steps.slice(0, -1)) {
      apply();
      await new Promise((solved) => runner.whenCurrent(() => solved(null)));
      if (shown) pins.add(shown, receivers, sources, address.settings());
    }
    steps[steps.length - 1]();
    part("main").inert = false;
    restoring--;
    for (const each of receivers.filter(({ moved }) => moved)) curves.include(each);
    redraw();
    runner.request();
  }

  let restored = Promise.resolve();
  function followAddress() {
    const steps = address.read();
    restoring++;
    showState();
    restored = restored.then(() => restore(steps));
  }
  window.addEventListener("hashchange", followAddress);
  followAddress();
}

openPage(JSON.parse(part("#packed").textContent));
