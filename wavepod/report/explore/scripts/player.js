// Play, pause and scrub.

import { find, part, shortNumber } from "./dom.js";

const LEAST_SECONDS = 8;
const SECONDS_PER_PERIOD = 0.15; // of the highest frequency, which would flicker if it were quicker

/**
 * @param {Packed} packed
 * @param {() => boolean} isBusy while the model runs, the picture waits and leaves it the processor
 * @param {(time: number) => void} onTime
 * @returns {() => number} the number of the row that is shown
 */
export function connectPlayer({ clock: { rows: times, spacing: step }, topFrequency }, isBusy, onTime) {
  const button = part("#play");
  const scrubber = find("#time", HTMLInputElement);
  const seconds = Math.max(LEAST_SECONDS, SECONDS_PER_PERIOD * topFrequency * times * step);
  let position = scrubber.valueAsNumber;
  let request = 0;

  function show() {
    const text = shortNumber(scrubber.valueAsNumber * step, 3);
    part("#clock").textContent = text;
    scrubber.setAttribute("aria-valuetext", text);
    onTime(scrubber.valueAsNumber);
  }

  /** @param {number} before */
  function nextFrame(before) {
    request = requestAnimationFrame((now) => {
      nextFrame(now);
      if (isBusy()) return;
      position = (position + (Math.min(Math.max(now - before, 0), 100) / 1000 / seconds) * times) % times;
      scrubber.valueAsNumber = Math.floor(position);
      show();
    });
  }

  /** @param {boolean} playing */
  function setPlaying(playing) {
    cancelAnimationFrame(request);
    request = 0;
    button.textContent = playing ? "Pause" : "Play";
    position = scrubber.valueAsNumber;
    if (playing) nextFrame(performance.now());
  }

  button.addEventListener("click", () => setPlaying(!request));
  scrubber.addEventListener("input", () => {
    setPlaying(false);
    show();
  });
  show();
  return () => scrubber.valueAsNumber;
}
