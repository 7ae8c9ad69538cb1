// Plays a trace, with the problem's time in seconds.

import { cubicStencil } from "./interpolation.js";

const LOUDEST = 0.9;
const FADE_SECONDS = 0.005; // a sudden end would click
const LONGEST_SECONDS = 60;

/** @type {AudioContext | undefined} */
let audio;
/** @type {AudioBufferSourceNode | undefined} */
let sounding;

/**
 * @param {Float64Array} trace
 * @param {number} step
 * @param {number} peak of all the curves, so that they can be compared by ear
 */
export function playTrace(trace, step, peak) {
  audio ??= new AudioContext();
  const rate = audio.sampleRate;
  const length = Math.ceil(Math.min((trace.length - 1) * step, LONGEST_SECONDS) * rate);
  const buffer = audio.createBuffer(1, length, rate);
  const sound = buffer.getChannelData(0);
  const fade = Math.min(FADE_SECONDS * rate, length / 10);
  for (let i = 0; i < length; i++) {
    const stencil = cubicStencil(i / rate / step, trace.length);
    const value = stencil.reduce((sum, { index, share }) => sum + share * trace[index], 0);
    sound[i] = ((LOUDEST * value) / peak) * Math.min(1, (length - i) / fade);
  }
  sounding?.stop();
  sounding = new AudioBufferSourceNode(audio, { buffer });
  sounding.connect(audio.destination);
  sounding.start();
}
