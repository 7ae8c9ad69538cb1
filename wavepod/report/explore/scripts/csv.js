// Downloads traces as `wavepod predict` writes them.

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
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([header, ...lines], { type: "text/csv" }));
  link.download = "receivers.csv";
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
