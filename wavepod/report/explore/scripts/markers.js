// Sources and receivers on the picture. They are moved by pointer, by touch or by the arrow keys.

import { part, stamp } from "./dom.js";
import { contextOf } from "./field.js";
import { clamp } from "./interpolation.js";
import { arrangeLabels } from "./labels.js";

/** @typedef {import("./receiver.js").Receiver} Receiver */
/** @typedef {import("./source.js").Source} Source */

const ARROWS = new Map([
  ["ArrowLeft", [-1, 0]],
  ["ArrowRight", [1, 0]],
  ["ArrowUp", [0, 1]],
  ["ArrowDown", [0, -1]],
]);
const KEY_STRIDE = 0.01;
const LEAST_DRAG = 3; // pixels: a click leaves a receiver exactly where it is

/**
 * @param {Picture} picture
 * @param {Receiver[]} receivers
 * @param {Source[]} sources those that can move
 * @param {(moved: Receiver | Source) => void} onMove
 * @returns {() => void} draws them where they are now
 */
export function connectMarkers(picture, receivers, sources, onMove) {
  const field = part("#field");
  const points = receivers.filter((each) => each.home.spot && each.group[0] === each);
  const speakers = sources.filter((each) => each.raster);
  for (const spot of picture.sources) {
    if (speakers.every((each) => each.packed.name !== spot.name)) placeMarker(stamp("#source-marker", field), spot);
  }

  const drawers = [...speakers, ...points].map((point) => {
    const marker = stamp("colour" in point ? "#receiver-marker" : "#speaker-marker", field);
    if ("colour" in point) marker.style.setProperty("--colour", point.colour);
    if (point.raster) connectMarker(marker, point, point.raster.picture, () => onMove(point));
    else marker.setAttribute("disabled", "");
    /** @type {Spot | null} */
    let drawn = null;
    return () => {
      const { spot } = point.now;
      if (!spot || spot === drawn) return false;
      placeMarker(marker, spot);
      drawn = spot;
      return true;
    };
  });
  new ResizeObserver(() => arrangeLabels(field)).observe(field);
  return () => {
    if (drawers.filter((draw) => draw()).length) arrangeLabels(field);
  };
}

/**
 * @param {HTMLElement} marker
 * @param {Receiver | Source} point
 * @param {Picture} picture in which it moves
 * @param {() => void} onMove
 */
function connectMarker(marker, point, picture, onMove) {
  /** @type {(right: number, up: number) => boolean} */
  function move(right, up) {
    /** @type {Place} */
    const place = [clamp(right, 0, 1), picture.rows === 1 ? 0.5 : clamp(up, 0, 1)];
    if (!isInside(picture, place)) return false;
    point.moveTo(place);
    onMove();
    return true;
  }

  followPointer(marker, part("#field"), move);
  marker.addEventListener("keydown", (event) => {
    const [arrow, spot] = [ARROWS.get(event.key), point.now.spot];
    if (event.key === "Escape") {
      point.putBack();
      onMove();
    }
    if (!arrow || !spot) return;
    event.preventDefault();
    if (picture.rows === 1 && arrow[1]) return;
    // It goes on until it is inside again, and so jumps over a hole.
    for (let way = KEY_STRIDE * (event.shiftKey ? 10 : 1); way <= 1; way += KEY_STRIDE) {
      if (move(spot.place[0] + way * arrow[0], spot.place[1] + way * arrow[1])) break;
    }
  });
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

/**
 * @param {import("./raster.js").Raster} raster
 * @param {number[]} point
 * @returns {Place | null} none, if a marker could not be dragged there
 */
export function placeOf(raster, point) {
  const { corner, sides } = raster.picture;
  if (point.length !== corner.length) return null;
  const [right, up = 0.5] = sides.map((side) => {
    const along = point.reduce((sum, each, axis) => sum + (each - corner[axis]) * side[axis], 0);
    return clamp(along / Math.hypot(...side) ** 2, 0, 1);
  });
  const miss = Math.hypot(...raster.pointAt([right, up]).map((each, axis) => each - point[axis]));
  return miss <= 1e-5 * Math.hypot(...sides[0]) && isInside(raster.picture, [right, up]) ? [right, up] : null;
}

const tester = contextOf(document.createElement("canvas"));
/** @type {Map<string, Path2D>} */
const outlines = new Map();

/**
 * @param {Picture} picture
 * @param {Place} place
 */
function isInside({ outline, box }, [right, up]) {
  const path = outlines.get(outline) ?? new Path2D(outline);
  outlines.set(outline, path);
  return tester.isPointInPath(path, box * right, box * (1 - up), "evenodd");
}
