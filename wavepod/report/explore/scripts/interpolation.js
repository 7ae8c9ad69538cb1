// Polynomials through a few samples.

/**
 * @param {number} value
 * @param {number} low
 * @param {number} high
 */
export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

/**
 * The share of each node's value in the polynomial's value at x.
 * @param {number[]} nodes
 * @param {number} x
 */
export function lagrangeShares(nodes, x) {
  return nodes.map((node, i) =>
    nodes.reduce((share, other, j) => (i === j ? share : (share * (x - other)) / (node - other)), 1),
  );
}

/**
 * The four samples nearest to x, of those numbered 0 to count − 1, each with its share in the cubic through them.
 * @param {number} x
 * @param {number} count
 */
export function cubicStencil(x, count) {
  const length = Math.min(4, count);
  const first = clamp(Math.floor(x) - 1, 0, count - length);
  const nodes = Array.from({ length }, (_, i) => first + i);
  return lagrangeShares(nodes, x).map((share, i) => ({ index: nodes[i], share }));
}
