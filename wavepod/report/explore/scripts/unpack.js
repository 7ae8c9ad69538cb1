// From the page's text to arrays.

/** @param {string} base64 */
export function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes.buffer;
}

/** @param {string} base64 */
export function doublesOf(base64) {
  return new Float64Array(bytesOf(base64));
}

/**
 * @param {Dynamics<string>} packed
 * @returns {Dynamics<Float64Array>}
 */
export function unpackDynamics(packed) {
  /** @type {<T extends Term<string>>(term: T) => Omit<T, "values"> & Term<Float64Array>} */
  const unpackTerm = (term) => ({ ...term, values: doublesOf(term.values) });
  return {
    ...packed,
    damping: packed.damping.map(unpackTerm),
    stiffness: packed.stiffness.map(unpackTerm),
    loads: packed.loads.map(unpackTerm),
    series: packed.series.map(doublesOf),
    lifts: packed.lifts.map(doublesOf),
    displacement: doublesOf(packed.displacement),
    velocity: packed.velocity.map(unpackTerm),
  };
}
