// The scheme ∂∂uⁿ + C ∂ūⁿ + K ûⁿ = fⁿ, in modes.
//
// With v = ∂⁻uⁿ, a step solves (I + Δt/2 C + Δt²/4 K) ∂ūⁿ = v + Δt/2 (fⁿ − K (uⁿ − Δt/2 v)). So C costs no product, and
// Python has turned the modes so that K, if it has one term, costs none either.

import { addProduct, addScaled, invert, sumOfMatrices } from "./algebra.js";
import { Memory } from "./filters.js";
import { scenarioAt } from "./scenario.js";

/**
 * Runs the model, and pauses after every step. Its result has a row for each time: the lifts, and then the modes.
 * @param {Dynamics<Float64Array>} model
 * @param {number[]} values of the sliders
 * @param {import("./scenario.js").Play[]} plays
 * @returns {Generator<void, Float64Array>}
 */
export function* stepThrough(model, values, plays) {
  const { step, modes, times, lifts } = model;
  const { damping, stiffness, filtered, loads, velocity } = scenarioAt(model, values, plays);
  const identity = new Float64Array(modes).fill(1);
  const inverse = sumOfMatrices(
    [
      [1, identity],
      [step / 2, damping],
      [step ** 2 / 4, stiffness],
    ],
    modes,
  );
  yield* invert(inverse, modes);

  const terms = filtered.map((term) => ({ ...term, memory: new Memory(term.filter, modes) }));
  const displacement = model.displacement.slice();
  const [mean, right, central] = [0, 1, 2].map(() => new Float64Array(modes));

  /** @param {number} inner the number of the step, among those with a neighbour on both sides */
  function accelerate(inner) {
    for (let i = 0; i < modes; i++) mean[i] = displacement[i] - (step / 2) * velocity[i];
    right.set(velocity);
    addProduct(right, -step / 2, stiffness, mean);
    for (const load of loads) addScaled(right, (step / 2) * load.scale * load.series[inner], load.vector);
    for (const term of terms) addProduct(right, (-step / 2) * term.scale, term.matrix, term.memory.output);
    addProduct(central.fill(0), 1, inverse, right);
    for (const term of terms) term.memory.advance(central);
    for (let i = 0; i < modes; i++) velocity[i] = 2 * central[i] - velocity[i];
  }

  const width = lifts.length + modes;
  const states = new Float64Array(times * width);
  for (let time = 0; time < times; time++) {
    if (time > 1) accelerate(time - 2);
    if (time > 0) addScaled(displacement, step, velocity);
    for (let lift = 0; lift < lifts.length; lift++) states[time * width + lift] = lifts[lift][time];
    states.set(displacement, time * width + lifts.length);
    yield;
  }
  return states;
}
