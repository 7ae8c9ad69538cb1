// The discrete Fourier transform, for lengths whose odd factor is small.

/** @typedef {{real: Float64Array, imaginary: Float64Array}} Complex */

/**
 * @param {number} length
 * @returns {Complex}
 */
export function zeros(length) {
  return { real: new Float64Array(length), imaginary: new Float64Array(length) };
}

/** @type {Map<number, Complex>} */
const circles = new Map();

/**
 * exp(−2πi k / length) for every k.
 * @param {number} length
 */
function circleOf(length) {
  const circle = circles.get(length) ?? zeros(length);
  for (let k = circles.has(length) ? length : 0; k < length; k++) {
    circle.real[k] = Math.cos((2 * Math.PI * k) / length);
    circle.imaginary[k] = -Math.sin((2 * Math.PI * k) / length);
  }
  circles.set(length, circle);
  return circle;
}

/**
 * Σₙ values[n] exp(−2πi kn / length) for every k.
 * @param {Complex} values
 */
export function transform(values) {
  const length = values.real.length;
  const { real: cosines, imaginary: sines } = circleOf(length);
  const { real, imaginary } = zeros(length);

  /**
   * Transforms every `stride`-th value from `first` on, into the result from `at` on.
   * @type {(first: number, stride: number, at: number) => void}
   */
  const fill = (first, stride, at) => {
    const count = length / stride;
    if (count % 2) {
      for (let k = 0; k < count; k++) {
        for (let n = 0, from = first; n < count; n++, from += stride) {
          const turn = ((k * n) % count) * stride;
          real[at + k] += cosines[turn] * values.real[from] - sines[turn] * values.imaginary[from];
          imaginary[at + k] += cosines[turn] * values.imaginary[from] + sines[turn] * values.real[from];
        }
      }
      return;
    }
    const half = count / 2;
    fill(first, 2 * stride, at);
    fill(first + stride, 2 * stride, at + half);
    for (let even = at, odd = at + half, turn = 0; even < at + half; even++, odd++, turn += stride) {
      const turnedReal = cosines[turn] * real[odd] - sines[turn] * imaginary[odd];
      const turnedImaginary = cosines[turn] * imaginary[odd] + sines[turn] * real[odd];
      real[odd] = real[even] - turnedReal;
      imaginary[odd] = imaginary[even] - turnedImaginary;
      real[even] += turnedReal;
      imaginary[even] += turnedImaginary;
    }
  };
  fill(0, 1, 0);
  return { real, imaginary };
}
