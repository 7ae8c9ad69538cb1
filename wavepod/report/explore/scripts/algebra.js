// Dense linear algebra. A symmetric matrix is stored as the rows of its lower triangle, or as its diagonal alone.

/**
 * target += factor × source
 * @param {Float64Array} target
 * @param {number} factor
 * @param {Float64Array} source
 */
export function addScaled(target, factor, source) {
  for (let i = 0; i < target.length; i++) target[i] += factor * source[i];
}

/** @param {number} row */
function startOf(row) {
  return (row * (row + 1)) >> 1;
}

/**
 * target += factor × matrix × vector, for a symmetric matrix. Most of a run's time is spent here.
 * @param {Float64Array} target
 * @param {number} factor
 * @param {Float64Array} matrix
 * @param {Float64Array} vector
 */
export function addProduct(target, factor, matrix, vector) {
  const size = vector.length;
  if (matrix.length === size) {
    for (let i = 0; i < size; i++) target[i] += factor * matrix[i] * vector[i];
    return;
  }
  const odd = size % 4;
  for (let row = 0, at = 0; row < odd; row++, at++) {
    for (let column = 0; column < row; column++, at++) {
      target[row] += factor * matrix[at] * vector[column];
      target[column] += factor * matrix[at] * vector[row];
    }
    target[row] += factor * matrix[at] * vector[row];
  }
  for (let row = odd; row < size; row += 4) addFourRows(target, factor, matrix, vector, row);
}

/**
 * And their mirror image. Each number that is fetched then serves several sums, which makes it twice as fast.
 * @param {Float64Array} target
 * @param {number} factor
 * @param {Float64Array} matrix
 * @param {Float64Array} vector
 * @param {number} row the first
 */
function addFourRows(target, factor, matrix, vector, row) {
  let a = startOf(row);
  let b = a + row + 1;
  let c = b + row + 2;
  let d = c + row + 3;
  const xa = factor * vector[row];
  const xb = factor * vector[row + 1];
  const xc = factor * vector[row + 2];
  const xd = factor * vector[row + 3];
  let sumA = 0;
  let sumB = 0;
  let sumC = 0;
  let sumD = 0;
  for (let column = 0; column < row; column++) {
    const x = vector[column];
    const ma = matrix[a++];
    const mb = matrix[b++];
    const mc = matrix[c++];
    const md = matrix[d++];
    sumA += ma * x;
    sumB += mb * x;
    sumC += mc * x;
    sumD += md * x;
    target[column] += ma * xa + mb * xb + (mc * xc + md * xd);
  }
  target[row] += factor * sumA + matrix[a] * xa + matrix[b] * xb + matrix[c] * xc + matrix[d] * xd;
  target[row + 1] += factor * sumB + matrix[b] * xa + matrix[b + 1] * xb + matrix[c + 1] * xc + matrix[d + 1] * xd;
  target[row + 2] += factor * sumC + matrix[c] * xa + matrix[c + 1] * xb + matrix[c + 2] * xc + matrix[d + 2] * xd;
  target[row + 3] += factor * sumD + matrix[d] * xa + matrix[d + 1] * xb + matrix[d + 2] * xc + matrix[d + 3] * xd;
}

/**
 * The weighted sum of symmetric matrices. It is diagonal if they all are.
 * @param {[number, Float64Array][]} terms
 * @param {number} size
 */
export function sumOfMatrices(terms, size) {
  const sum = new Float64Array(Math.max(size, ...terms.map(([, matrix]) => matrix.length)));
  for (const [factor, matrix] of terms) {
    if (matrix.length === sum.length) addScaled(sum, factor, matrix);
    else for (let i = 0; i < size; i++) sum[startOf(i) + i] += factor * matrix[i];
  }
  return sum;
}

/**
 * Inverts a positive definite matrix in place, by Gauss and Jordan's symmetric sweeps, with a pause after each.
 * @param {Float64Array} matrix
 * @param {number} size
 */
export function* invert(matrix, size) {
  if (matrix.length === size) {
    matrix.set(matrix.map((value) => 1 / value));
    return;
  }
  for (let pivot = 0; pivot < size; pivot++) {
    sweep(matrix, size, pivot);
    yield;
  }
  for (let i = 0; i < matrix.length; i++) matrix[i] = -matrix[i];
}

/**
 * @param {Float64Array} matrix
 * @param {number} size
 * @param {number} pivot
 */
function sweep(matrix, size, pivot) {
  const places = new Int32Array(size).map((_, i) => startOf(Math.max(i, pivot)) + Math.min(i, pivot));
  const line = new Float64Array(size).map((_, i) => matrix[places[i]]);
  for (let row = 0, at = 0; row < size; row++) {
    const factor = line[row] / line[pivot];
    for (let column = 0; column <= row; column++) matrix[at++] -= factor * line[column];
  }
  for (let i = 0; i < size; i++) matrix[places[i]] = (i === pivot ? -1 : line[i]) / line[pivot];
}

/** @param {Float64Array} values */
export function peakOf(values) {
  let peak = 0;
  for (let i = 0; i < values.length; i++) peak = Math.max(peak, Math.abs(values[i]));
  return peak;
}
