// A slider with a number box. The slider holds the value, and has no step to snap it to.

import { find, part, shortNumber } from "./dom.js";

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
const DECIMAL = /^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i;
const THOUSANDS = /^[-+]?[1-9]\d{0,2},\d{3}$/; // 1,500 is two different numbers to different readers

/**
 * @param {() => void} onChange
 * @returns {Map<string, Control>} by the parameter's name
 */
export function connectSliders(onChange) {
  const controls = [...document.querySelectorAll(".parameter")].map((row) => new Control(row, onChange));
  return new Map(controls.map((each) => [each.slider.name, each]));
}

export class Control {
  /**
   * @param {Element} row
   * @param {() => void} onChange
   */
  constructor(row, onChange) {
    this.slider = find("[type=range]", HTMLInputElement, row);
    // The box is one for text: Chromium's box for numbers drops a comma, and reads 0,45 as 45.
    this.box = find(".number input", HTMLInputElement, row);
    this.message = part(".message", row);
    this.low = Number(this.slider.min);
    this.high = Number(this.slider.max);
    this.first = this.value;
    this.onChange = onChange;
    this.connectSlider();
    this.connectBox(row);
    this.set(this.first);
  }

  get value() {
    return this.slider.valueAsNumber;
  }

  /** @param {number} value which the slider holds within its range */
  set(value) {
    this.slider.value = value.toPrecision(ALL_DIGITS);
    this.box.value = shortNumber(this.value, ALL_DIGITS);
    this.box.setAttribute("aria-valuenow", this.box.value);
    this.say("");
  }

  /** @param {number} value */
  change(value) {
    this.set(value);
    this.onChange();
  }

  /** @param {string} text */
  say(text) {
    this.message.textContent = text;
    this.box.setAttribute("aria-invalid", String(text !== ""));
  }

  connectSlider() {
    const { slider, low, high } = this;
    const grain = 10 ** Math.floor(Math.log10((high - low) / 1000));
    /** @param {number} value from a hand, which means no more digits than this */
    const rounded = (value) => (value > low && value < high ? Math.round(value / grain) * grain : value);
    for (const type of ["input", "change"])
      slider.addEventListener(type, (event) => this.change(event.isTrusted ? rounded(this.value) : this.value));
    slider.addEventListener("keydown", (event) => {
      const direction = KEY_DIRECTIONS.get(event.key);
      if (!direction || event.altKey || event.metaKey) return;
      event.preventDefault();
      this.change(rounded(this.value + (direction * (high - low)) / 100));
    });
  }

  /** @param {Element} row */
  connectBox(row) {
    const { box, low, high } = this;
    const step = roundStep((high - low) / 100);
    /** @param {number} count of steps, to a multiple of the step */
    const stepBy = (count) =>
      this.change(
        step * (count + (count > 0 ? Math.floor(this.value / step + 1e-6) : Math.ceil(this.value / step - 1e-6))),
      );
    part(".up", row).addEventListener("click", () => stepBy(1));
    part(".down", row).addEventListener("click", () => stepBy(-1));
    box.addEventListener("keydown", (event) => {
      const count = KEY_DIRECTIONS.get(event.key);
      if (!count || !/(Up|Down)$/.test(event.key)) return;
      event.preventDefault();
      stepBy(count);
    });
    box.addEventListener("input", () => {
      const typed = numberIn(box.value);
      this.say("");
      if (!(low <= typed && typed <= high)) return; // it may be half typed
      this.slider.value = String(typed);
      this.onChange();
    });
    box.addEventListener("change", () => {
      const typed = numberIn(box.value);
      const isAmbiguous = THOUSANDS.test(box.value.trim());
      this.change(Number.isNaN(typed) ? this.value : typed);
      if (isAmbiguous) this.say("That comma could mean two things. Write 1500 or 1.5, say.");
      else if (Number.isNaN(typed)) this.say("That was no number.");
      else if (typed < low || typed > high) this.say(`The range is ${shortNumber(low, 6)} to ${shortNumber(high, 6)}.`);
    });
  }
}

/**
 * With a decimal point or a decimal comma. NaN if it is no number.
 * @param {string} typed
 */
function numberIn(typed) {
  const text = typed.trim().replace("−", "-");
  const value = DECIMAL.test(text) && !THOUSANDS.test(text) ? Number(text.replace(",", ".")) : Number.NaN;
  return Number.isFinite(value) ? value : Number.NaN;
}

/**
 * The next of 1, 2, 5, 10 and so on.
 * @param {number} size
 */
function roundStep(size) {
  const unit = 10 ** Math.floor(Math.log10(size));
  return unit * ([1, 2, 5].find((each) => each * unit >= 0.999 * size) ?? 10);
}
