// Downloads traces as `wavepod predict` writes them, and in a second file what each column is.

const KEPT_MS = 60_000; // for the browser to read the file

/**
 * @param {string} header the first line, from Python
 * @param {number} step
 * @param {Float64Array[]} traces
 */
export function downloadCsv(header, step, traces) {
  const lines = Array.from(traces[0], (_, time) => {
    const row = [time * step, ...traces.map((trace) => trace[time])];
    return `${row.map(asInPython).join(",")}\n`;
  });
  download("receivers.csv", [header, ...lines]);
}

/**
 * A row for each column of receivers.csv.
 * @param {import("./receiver.js").Receiver[]} receivers
 * @param {Units} units
 */
export function downloadColumns(receivers, units) {
  const rows = receivers.map(({ cell, quantity, unit, point, moved, now }) => {
    const at = (moved ? now.spot?.point : (point ?? now.spot?.point)) ?? [];
    const place = [0, 1, 2].map((axis) => (axis < at.length ? asInPython(Number(at[axis].toPrecision(12))) : ""));
    return [`"${cell.replaceAll('"', '""')}"`, quantity, unit, ...place, at.length ? units.length : "", !now.exact];
  });
  const header = ["column", "quantity", "unit", "x", "y", "z", "length_unit", "interpolated"];
  const text = [header, ["t", "time", units.time, "", "", "", "", ""], ...rows].map((row) => `${row}\n`).join("");
  // Excel takes a file without a byte-order mark for the local code page.
  download("receivers_columns.csv", [/[^ -~\n]/.test(text) ? "\ufeff" : "", text]);
}

/**
 * @param {string} name
 * @param {string[]} parts
 */
function download(name, parts) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(parts, { type: "text/csv" }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), KEPT_MS);
}

/**
 * The text of Python's `repr`. `predict` writes the same digits, though below 1e-4 in another notation.
 * @param {number} value
 */
function asInPython(value) {
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e16)) return value.toExponential().replace(/(e.)(\d)$/, "$010$2");
  return Number.isInteger(value) ? value.toFixed(1) : String(value);
}
