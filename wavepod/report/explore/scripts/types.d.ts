// What Python packs into the page. Arrays of doubles are in base64.

/** A product: the constant, these sliders' values, these fits' relaxed moduli, and the gain of a fit's filter. */
interface Weight {
  constant: number;
  sliders: number[];
  relaxed: number[];
  filter: number | null;
}

/** A stretch of a slider's range, on which a fit is the polynomial through `rows` at `nodes`. */
interface Piece {
  end: number;
  nodes: number[];
  rows: number[][]; // the relaxed modulus, the gain, and then `seen`
  pairs: { advance: number[]; push: number[] }[]; // the states go in twos, and each two has a 2 × 2 matrix
}

interface Fit {
  slider: number | null;
  pieces: Piece[];
}

interface Product {
  constant: number;
  sliders: number[];
}

/** It counts as one more fit, after those that have tables. */
interface Bulk {
  shear: number;
  ofVs: Product;
  ofVp: Product;
  qp: { q: Product; fit: number } | null;
  qs: { q: Product; fit: number } | null;
}

/** A weight times a vector, or times a symmetric matrix given by its diagonal or its lower triangle. */
interface Term<Values> {
  weight: Weight;
  values: Values;
}

/** A force: a vector times a series in time, times the weight or else passed through the memory of its filter. */
interface Load<Values> extends Term<Values> {
  series: number;
  through: "weight" | "memory" | "rate of memory";
}

interface Dynamics<Values> {
  step: number;
  times: number;
  modes: number;
  fits: Fit[];
  bulks: Bulk[];
  damping: Term<Values>[];
  stiffness: Term<Values>[];
  loads: Load<Values>[];
  series: Values[];
  lifts: Values[];
  displacement: Values;
  velocity: Term<Values>[];
}

/** `count` states give `rows` values: every `parts`-th of them, or of their samples after the `map`. */
interface PackedClock {
  step: number;
  spacing: number;
  rows: number;
  count: number;
  parts: number;
  map: { size: number; window: string; phases: string; gains: string[] } | null;
}

/** A place in the picture, from 0 to 1 rightwards and upwards. */
type Place = [number, number];

interface Spot {
  name: string;
  point: number[];
  place: Place;
  inPlane: boolean;
}

interface Picture {
  columns: number;
  rows: number; // 1 for a curve
  components: number;
  samples: string; // 16-bit: by component, row, column and vector
  scales: number[];
  corner: number[];
  sides: number[][];
  outline: string; // an SVG path in a square of side `box`, with y downwards
  box: number;
  sources: Spot[];
}

interface PackedReceiver {
  name: string;
  cell: string; // the name, as text that no spreadsheet runs
  point: number[] | null;
  quantity: string;
  unit: string;
  row: string;
  spot: Spot | null;
  exact: boolean;
  order: number;
  component: number | null; // of the picture, if it can be dragged
}

interface PackedSource {
  name: string;
  quoted: string; // for a shell
  row: string; // its load on each vector, which is `strength` times a receiver's row there
  strength: number;
  weight: Weight;
  series: string; // with its delay, and with no gain
  plain: string; // with neither
  kick: number; // its part in the first velocity
  gain: number;
  largestGain: number;
  delay: number;
  longestDelay: number;
  placed: boolean; // since the training
  spot: Spot | null;
  picture: number | null; // in which it moves: 0 for that which is shown, and from 1 on one of the sources' own
}

interface PackedSources {
  sources: PackedSource[];
  pictures: Picture[];
  placedReceivers: boolean;
}

/** The level is a trace's spectrum over that of the `reference`. */
interface Levels {
  reference: string;
  band: [number, number];
}

interface Slider {
  name: string;
  low: number; // as trained
  high: number;
}

/** Each is empty where the problem does not state it. */
interface Units {
  time: string;
  frequency: string;
  length: string;
}

interface Packed {
  dynamics: Dynamics<string>;
  clock: PackedClock;
  sliders: Slider[];
  receivers: PackedReceiver[];
  picture: Picture | null;
  sources: PackedSources | null;
  levels: Levels | null;
  header: string;
  topFrequency: number;
  units: Units;
}

// This also declares the global `uPlot`.
type Plot = import("../uplot/uPlot");
type PlotAxis = import("../uplot/uPlot").Axis;
