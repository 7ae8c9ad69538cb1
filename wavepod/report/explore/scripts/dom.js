// The page's elements, and numbers in words. Users' names reach the page only as text or as attributes' values.

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} kind
 * @param {ParentNode} within
 */
export function find(selector, kind, within = document) {
  const element = within.querySelector(selector);
  if (!(element instanceof kind)) throw new Error(`the page has no ${selector}`);
  return element;
}

/**
 * @param {string} selector
 * @param {ParentNode} within
 */
export function part(selector, within = document) {
  return find(selector, HTMLElement, within);
}

/**
 * Appends a copy of a template's element.
 * @param {string} selector
 * @param {HTMLElement} parent
 */
export function stamp(selector, parent) {
  const { content } = find(selector, HTMLTemplateElement);
  return parent.appendChild(part("*", document.importNode(content, true)));
}

/** @param {number[]} point */
export function shortPoint(point) {
  return `(${point.map((each) => shortNumber(each, 6)).join(", ")})`;
}

/**
 * @param {number} value
 * @param {string} unit none, where the problem states none
 * @param {number} digits
 */
export function withUnit(value, unit, digits = 4) {
  return `${shortNumber(value, digits)} ${unit}`.trim();
}

/**
 * @param {number} value
 * @param {number} digits
 */
export function shortNumber(value, digits = 4) {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size && (size < 1e-3 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}
