// A solid's bulk modulus, from the fits of its Qs. This mirrors wavepod/system/filters/bulk.py.

const BULK_FLOOR = 1e-3;

/**
 * @param {Bulk} bulk
 * @param {number[]} values of the sliders
 * @param {import("./filters.js").Filter[]} filters
 * @returns {import("./filters.js").Filter}
 */
export function bulkAt(bulk, values, filters) {
  /** @param {Product} product */
  const numberOf = ({ constant, sliders }) => sliders.reduce((product, index) => product * values[index], constant);
  const shear = bulk.shear * (numberOf(bulk.ofVs) / numberOf(bulk.ofVp)) ** 2;
  const [ofP, ofS] = [bulk.qp, bulk.qs].map((each) => each && filters[each.fit]);
  const [exactP, exactS] = [bulk.qp, bulk.qs].map((each) => modulusOf(each ? numberOf(each.q) : Infinity));
  if (ofP && exactP.imaginary >= shear * exactS.imaginary) return passiveDifference(ofP, ofS, shear);
  const relaxed = withUnitSpeed(shear * exactS.real, shear * exactS.imaginary);
  return { relaxed, gain: 0, seen: [], piece: { end: 0, nodes: [], rows: [], pairs: [] } };
}

/**
 * Kjartansson's, at the frequency where the phase speed is given.
 * @param {number} q
 */
function modulusOf(q) {
  const angle = Math.atan(1 / q);
  const size = Math.cos(angle / 2) ** 2;
  return { real: size * Math.cos(angle), imaginary: size * Math.sin(angle) };
}

/**
 * The first filter less `shear` times the second, without the branches whose weights would be negative.
 * @param {import("./filters.js").Filter} ofP
 * @param {import("./filters.js").Filter | null} ofS
 * @param {number} shear
 */
function passiveDifference(ofP, ofS, shear) {
  // Each state is a branch of the first order, whose part of the gain is in proportion to what is seen of it.
  const gains = ofP.piece.pairs.flatMap(({ advance, push }) => [
    push[0] / (1 + advance[0]),
    push[1] / (1 + advance[3]),
  ]);
  /** @param {number[]} seen */
  const gainOf = (seen) => seen.reduce((sum, each, state) => sum + each * gains[state], 0);
  const wanted = ofP.seen.map((each, state) => each - shear * (ofS?.seen[state] ?? 0));
  const direct = ofP.gain - shear * (ofS?.gain ?? 0) - gainOf(wanted);
  const seen = wanted.map((each) => Math.max(each, 0));
  const relaxed = Math.max(ofP.relaxed - shear * (ofS?.relaxed ?? 1), BULK_FLOOR * (1 - shear));
  return { relaxed, gain: Math.max(direct, 0) + gainOf(seen), seen, piece: ofP.piece };
}

/**
 * The real modulus that, added to this complex one, gives the phase speed 1. By Newton's method.
 * @param {number} real
 * @param {number} imaginary
 */
function withUnitSpeed(real, imaginary) {
  let whole = 1;
  /** @param {number} power */
  const realPart = (power) => Math.hypot(whole, imaginary) ** power * Math.cos(power * Math.atan2(imaginary, whole));
  for (let round = 0; round < 8; round++) whole += (2 * (realPart(-0.5) - 1)) / realPart(-1.5);
  return whole - real;
}
