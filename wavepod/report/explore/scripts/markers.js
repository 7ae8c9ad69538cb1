// Sources and receivers on the picture. A receiver is moved by pointer, by touch or by the arrow keys.

import { part, stamp } from "./dom.js";
import { contextOf } from "./field.js";
import { clamp } from "./interpolation.js";

/** @typedef {import("./receiver.js").Receiver} Receiver */

const ARROWS = new Map([
  ["ArrowLeft", [-1, 0]],
  ["ArrowRight", [1, 0]],
  ["ArrowUp", [0, 1]],
  ["ArrowDown", [0, -1]],
]);
const KEY_STRIDE = 0.01;
const MOST_LABELS = 10;
const LEAST_DRAG = 3; // pixels: a click leaves a receiver exactly where it is

/**
 * @param {import("./raster.js").Raster} raster
 * @param {Receiver[]} receivers
 * @param {(receiver: Receiver) => void} onMove
 * @returns {() => void} draws the receivers where they are now
 */
export function connectMarkers(raster, receivers, onMove) {
  const { picture } = raster;
  const field = part("#field");
  const isInside = insideTest(picture);
  field.classList.toggle("crowded", picture.sources.length + receivers.length > MOST_LABELS);
  for (const source of picture.sources) placeMarker(stamp("#source-marker", field), source);

  /** @type {(receiver: Receiver, right: number, up: number) => boolean} */
  function move(receiver, right, up) {
    /** @type {Place} */
    const place = [clamp(right, 0, 1), picture.rows === 1 ? 0.5 : clamp(up, 0, 1)];
    if (!isInside(place)) return false;
    receiver.moveTo(place, raster);
    onMove(receiver);
    return true;
  }

  const drawers = receivers.flatMap((receiver) => {
    if (!receiver.home.spot) return [];
    const marker = stamp("#receiver-marker", field);
    marker.style.setProperty("--colour", receiver.colour);
    if (picture.components > 1) marker.setAttribute("disabled", "");
    else {
      followPointer(marker, field, (right, up) => move(receiver, right, up));
      marker.addEventListener("keydown", (event) => {
        const [arrow, spot] = [ARROWS.get(event.key), receiver.now.spot];
        if (event.key === "Escape") {
          receiver.putBack();
          onMove(receiver);
        }
        if (!arrow || !spot) return;
        event.preventDefault();
        if (picture.rows === 1 && arrow[1]) return;
        // It goes on until it is inside again, and so jumps over a hole.
        for (let way = KEY_STRIDE * (event.shiftKey ? 10 : 1); way <= 1; way += KEY_STRIDE) {
          if (move(receiver, spot.place[0] + way * arrow[0], spot.place[1] + way * arrow[1])) break;
        }
      });
    }
    /** @type {Spot | null} */
    let drawn = null;
    return () => {
      const { spot } = receiver.now;
      if (spot && spot !== drawn) placeMarker(marker, spot);
      drawn = spot;
    };
  });
  return () => {
    for (const draw of drawers) draw();
  };
}

/**
 * @param {HTMLElement} marker
 * @param {Spot} spot
 */
function placeMarker(marker, { name, place: [right, up], inPlane }) {
  part(".name", marker).textContent = name;
  marker.style.left = `${100 * right}%`;
  marker.style.top = `${100 * (1 - up)}%`;
  marker.classList.toggle("off-plane", !inPlane);
  marker.classList.toggle("at-left", right < 0.15);
  marker.classList.toggle("at-right", right > 0.85);
  marker.classList.toggle("at-bottom", up < 0.15);
}

/**
 * @param {HTMLElement} marker
 * @param {HTMLElement} field
 * @param {(right: number, up: number) => void} onDrag
 */
function followPointer(marker, field, onDrag) {
  /** @type {PointerEvent | null} */
  let press = null;
  marker.addEventListener("pointerdown", (event) => {
    press = event;
    marker.setPointerCapture(event.pointerId);
  });
  marker.addEventListener("pointermove", (event) => {
    if (!marker.hasPointerCapture(event.pointerId)) return;
    if (press && Math.hypot(event.x - press.x, event.y - press.y) < LEAST_DRAG) return;
    press = null;
    const box = field.getBoundingClientRect();
    onDrag((event.x - box.left) / box.width, (box.bottom - event.y) / box.height);
  });
}

/** @param {Picture} picture */
function insideTest({ outline, box }) {
  const context = contextOf(document.createElement("canvas"));
  const path = new Path2D(outline);
  return (/** @type {Place} */ [right, up]) => context.isPointInPath(path, box * right, box * (1 - up), "evenodd");
}
