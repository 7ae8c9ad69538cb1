// Dense linear algebra. A matrix is stored row by row, or as its diagonal alone.

/**
 * target += factor × source
 * @param {Float64Array} target
 * @param {number} factor
 * @param {Float64Array} source
 */
export function addScaled(target, factor, source) {
  for (let i = 0; i < target.length; i++) target[i] += factor * source[i];
}

/**
 * target += factor × matrix × vector. Nearly all of a run's time is spent here.
 * @param {Float64Array} target
 * @param {number} factor
 * @param {Float64Array} matrix
 * @param {Float64Array} vector
 */
export function addProduct(target, factor, matrix, vector) {
  const width = vector.length;
  let row = 0;
  // Four sums at once keep the processor busy, where one would wait for each addition.
  for (; row + 4 <= target.length; row += 4) {
    let [a, b, c, d] = [0, 0, 0, 0];
    for (let column = 0, at = row * width; column < width; column++, at++) {
      const value = vector[column];
      a += matrix[at] * value;
      b += matrix[at + width] * value;
      c += matrix[at + 2 * width] * value;
      d += matrix[at + 3 * width] * value;
    }
    target[row] += factor * a;
    target[row + 1] += factor * b;
    target[row + 2] += factor * c;
    target[row + 3] += factor * d;
  }
  for (; row < target.length; row++) {
    let sum = 0;
    for (let column = 0; column < width; column++) sum += matrix[row * width + column] * vector[column];
    target[row] += factor * sum;
  }
}

/**
 * The same for a square matrix, which may be diagonal.
 * @type {typeof addProduct}
 */
export function addSquareProduct(target, factor, matrix, vector) {
  if (matrix.length > vector.length) addProduct(target, factor, matrix, vector);
  else for (let i = 0; i < vector.length; i++) target[i] += factor * matrix[i] * vector[i];
}

/**
 * The weighted sum of square matrices. It is diagonal if they all are.
 * @param {[number, Float64Array][]} terms
 * @param {number} size
 */
export function sumOfMatrices(terms, size) {
  const sum = new Float64Array(Math.max(size, ...terms.map(([, matrix]) => matrix.length)));
  for (const [factor, matrix] of terms) {
    if (matrix.length === sum.length) addScaled(sum, factor, matrix);
    else for (let i = 0; i < size; i++) sum[i * (size + 1)] += factor * matrix[i];
  }
  return sum;
}

/**
 * Inverts a positive definite matrix in place, by Gauss and Jordan, with a pause after each pivot.
 * @param {Float64Array} matrix
 * @param {number} size
 */
export function* invert(matrix, size) {
  if (matrix.length === size) {
    matrix.set(matrix.map((value) => 1 / value));
    return;
  }
  const rows = Array.from({ length: size }, (_, row) => matrix.subarray(row * size, (row + 1) * size));
  for (const [column, pivotRow] of rows.entries()) {
    const pivot = pivotRow[column];
    pivotRow[column] = 1;
    for (let i = 0; i < size; i++) pivotRow[i] /= pivot;
    for (const row of rows) {
      if (row === pivotRow) continue;
      const factor = row[column];
      row[column] = 0;
      addScaled(row, -factor, pivotRow);
    }
    yield;
  }
}

/** @param {ArrayLike<number>} values */
export function peakOf(values) {
  let peak = 0;
  for (let i = 0; i < values.length; i++) peak = Math.max(peak, Math.abs(values[i]));
  return peak;
}
