// The spectrum of a trace.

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
  const length = paddedLength(trace.length);
  const real = new Float64Array(length);
  const imaginary = new Float64Array(length);
  const shift = 32 - Math.log2(length);
  for (let i = 0; i < trace.length; i++) {
    const left = (trace.length - i) / (FADED_PART * trace.length);
    real[reversedBits(i) >>> shift] = left < 1 ? trace[i] * Math.sin((Math.PI / 2) * left) ** 2 : trace[i];
  }
  for (let half = 1; half < length; half *= 2) {
    for (let k = 0; k < half; k++) {
      const cosine = Math.cos((Math.PI * k) / half);
      const sine = Math.sin((Math.PI * k) / half);
      for (let even = k, odd = k + half; even < length; even += 2 * half, odd += 2 * half) {
        const turnedReal = cosine * real[odd] + sine * imaginary[odd];
        const turnedImaginary = cosine * imaginary[odd] - sine * real[odd];
        real[odd] = real[even] - turnedReal;
        imaginary[odd] = imaginary[even] - turnedImaginary;
        real[even] += turnedReal;
        imaginary[even] += turnedImaginary;
      }
    }
  }
  return real.subarray(0, count).map((value, i) => Math.hypot(value, imaginary[i]));
}

/** @param {number} word of 32 bits */
function reversedBits(word) {
  let reversed = 0;
  for (let bit = 0; bit < 32; bit++) reversed = (reversed << 1) | ((word >>> bit) & 1);
  return reversed;
}
