// The spectrum of a trace.

import { transform, zeros } from "./fourier.js";

const FADED_PART = 0.1; // the run's stop is no part of the wave

/**
 * The length of the transform. Short traces are padded, so that their spectra are smooth.
 * @param {number} times
 */
export function paddedLength(times) {
  return 2 ** Math.ceil(Math.log2(Math.max(times, Math.min(2 * times, 2 ** 15), 2 ** 12)));
}

/**
 * The sizes of the first `count` Fourier coefficients.
 * @param {Float64Array} trace
 * @param {number} count
 */
export function spectrumOf(trace, count) {
  const faded = zeros(paddedLength(trace.length));
  for (let i = 0; i < trace.length; i++) {
    const left = (trace.length - i) / (FADED_PART * trace.length);
    faded.real[i] = left < 1 ? trace[i] * Math.sin((Math.PI / 2) * left) ** 2 : trace[i];
  }
  const { real, imaginary } = transform(faded);
  return real.subarray(0, count).map((value, i) => Math.hypot(value, imaginary[i]));
}
