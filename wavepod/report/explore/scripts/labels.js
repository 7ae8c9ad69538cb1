// Puts each marker's name on a side where it covers no other. One without room shows when its marker is pointed at.

import { part } from "./dom.js";

/** @typedef {{x: number, y: number, width: number, height: number}} Box with its middle at x and y, in pixels */

const MOST_NAMED = 60;
const FEW_MARKERS = 12; // among more, a name that is not straight below or above would seem to be a neighbour's
const SIGN = 20; // pixels across a marker's sign
// Rightwards and downwards, in the order of choice.
const SIDES = [
  [0, 1],
  [0, -1],
  [1, 0],
  [-1, 0],
  [0, 2],
  [0, -2],
  [1, 1],
  [-1, 1],
  [1, -1],
  [-1, -1],
];

/** @param {HTMLElement} field */
export function arrangeLabels(field) {
  const { clientWidth, clientHeight } = field;
  const markers = /** @type {HTMLElement[]} */ ([...field.querySelectorAll(".marker")]);
  const names = markers.map((each) => part(".name", each));
  // All is measured before anything moves, so that the browser lays the page out once.
  const sizes = names.map((each) => ({ width: each.offsetWidth + 2, height: each.offsetHeight + 2 }));
  const signs = markers.map(({ style }) => ({
    x: (Number.parseFloat(style.left) / 100) * clientWidth,
    y: (Number.parseFloat(style.top) / 100) * clientHeight,
    width: SIGN,
    height: SIGN,
  }));
  const sides = markers.length > FEW_MARKERS ? SIDES.filter(([right]) => right === 0) : SIDES;
  const taken = [...signs];
  /** @param {Box} box */
  const isInField = ({ x, y, width, height }) =>
    Math.abs(2 * x - clientWidth) + width <= clientWidth + SIGN &&
    Math.abs(2 * y - clientHeight) + height <= clientHeight + SIGN;

  for (const [index, sign] of signs.entries()) {
    const { width, height } = sizes[index];
    const choices = sides
      .map(([right, down]) => ({
        x: sign.x + (right * (width + SIGN + 1)) / 2,
        y: sign.y + (down * (height + SIGN + 1)) / 2,
        width,
        height,
      }))
      .filter(isInField);
    const free = index < MOST_NAMED ? choices.find((box) => !taken.some((each) => overlap(box, each))) : undefined;
    if (free) taken.push(free);
    const { x, y } = free ?? choices[0] ?? sign;
    names[index].style.transform = `translate(${x - sign.x}px, ${y - sign.y}px)`;
    names[index].classList.toggle("crowded", !free);
  }
}

/** @type {(a: Box, b: Box) => boolean} */
const overlap = (a, b) => 2 * Math.abs(a.x - b.x) < a.width + b.width && 2 * Math.abs(a.y - b.y) < a.height + b.height;
