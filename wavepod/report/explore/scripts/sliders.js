// A slider and a number field for each ranged parameter. The slider holds the value, and has no step to snap it to.

import { find, shortNumber } from "./dom.js";

// Browsers differ in what these keys do to a slider without a step.
const KEY_DIRECTIONS = new Map([
  ["ArrowLeft", -1],
  ["ArrowDown", -1],
  ["ArrowRight", 1],
  ["ArrowUp", 1],
  ["PageDown", -10],
  ["PageUp", 10],
]);
const ALL_DIGITS = 15;

/**
 * @param {() => void} onChange
 * @returns {() => number[]} the values
 */
export function connectSliders(onChange) {
  const sliders = [...document.querySelectorAll(".parameter")].map((row) => {
    const slider = find("[type=range]", HTMLInputElement, row);
    connectRow(slider, find("[type=number]", HTMLInputElement, row), onChange);
    return slider;
  });
  return () => sliders.map((slider) => slider.valueAsNumber);
}

/**
 * @param {HTMLInputElement} slider
 * @param {HTMLInputElement} field
 * @param {() => void} onChange
 */
export function connectRow(slider, field, onChange) {
  const [low, high] = [Number(slider.min), Number(slider.max)];
  const grain = 10 ** Math.floor(Math.log10((high - low) / 1000));

  /** @param {number} value from a hand, which means no more digits than this */
  function setRounded(value) {
    const rounded = value > low && value < high ? Math.round(value / grain) * grain : value;
    slider.value = rounded.toPrecision(ALL_DIGITS);
  }

  function followSlider() {
    field.value = shortNumber(slider.valueAsNumber, ALL_DIGITS);
    onChange();
  }

  for (const type of ["input", "change"]) {
    slider.addEventListener(type, (event) => {
      if (event.isTrusted) setRounded(slider.valueAsNumber);
      followSlider();
    });
  }
  slider.addEventListener("keydown", (event) => {
    const direction = KEY_DIRECTIONS.get(event.key);
    if (!direction || event.altKey || event.metaKey) return;
    event.preventDefault();
    setRounded(slider.valueAsNumber + (direction * (high - low)) / 100);
    followSlider();
  });
  field.addEventListener("input", () => {
    if (!field.value || !field.validity.valid) return; // it may be half typed
    slider.value = field.value;
    onChange();
  });
  field.addEventListener("change", () => {
    if (field.value) slider.value = field.value; // which holds it within the range
    followSlider();
  });
}
