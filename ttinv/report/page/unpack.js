// Reading the study's frames, whose arrays are packed as base64 text by plots/packing.py.

const study = JSON.parse(document.getElementById("study").textContent);
const INFINITE = 65534;
const MISSING = 65535;
const unpacked = new WeakMap();

// Return the bytes of the base64 string that has the index `text` in `study.texts`.
function bytesOf(text) {
  return Uint8Array.from(atob(study.texts[text]), (letter) => letter.charCodeAt(0));
}

// Return the values of a packed array, which is decoded once and then cached. Each value is a
// 16-bit code on a linear or logarithmic scale, or the code for NaN or infinity.
function numbers(packed) {
  if (!unpacked.has(packed)) {
    const bytes = bytesOf(packed.text);
    const values = Float64Array.from({ length: bytes.length / 2 }, (_, index) => {
      const code = bytes[2 * index] + 256 * bytes[2 * index + 1];
      if (code === MISSING) return NaN;
      if (code === INFINITE) return Infinity;
      const value = packed.low + code * packed.step;
      return packed.logarithmic ? Math.exp(value) : value;
    });
    unpacked.set(packed, values);
  }
  return unpacked.get(packed);
}

// Return whether the picks constrain a cell. `frame.resolved` holds one bit for each cell.
function isResolved(frame, cell) {
  if (!unpacked.has(frame)) unpacked.set(frame, bytesOf(frame.resolved));
  return (unpacked.get(frame)[cell >> 3] & (128 >> (cell & 7))) > 0;
}

// Return a cell's value in the grid `name`, or NaN if the frame has no such grid. The grid "width"
// is computed: it is half the 90 % interval, as a percentage of the interval's midpoint.
function valueOf(frame, name, cell) {
  if (name === "width" && frame.grids.low) {
    const [low, high] = ["low", "high"].map((end) => valueOf(frame, end, cell));
    return high === Infinity ? 100 : (100 * (high - low)) / (high + low);
  }
  return frame.grids[name] ? numbers(frame.grids[name])[cell] : NaN;
}

// Return the index of the interval between ascending `edges` that holds `value`, or -1 outside
// them.
function intervalOf(edges, value) {
  if (!(value >= edges[0] && value <= edges[edges.length - 1])) return -1;
  let [low, high] = [0, edges.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (value < edges[middle]) high = middle;
    else low = middle;
  }
  return low;
}

// Return the value at `x` of the line through `xs` and `values`, which is level beyond its ends.
function interpolated(x, xs, values) {
  const left = intervalOf(xs, x);
  if (left < 0 || xs.length < 2) return x < xs[0] ? values[0] : values.at(-1);
  return values[left] + ((values[left + 1] - values[left]) * (x - xs[left])) / (xs[left + 1] - xs[left]);
}

// Return whether a point lies above the ground, where the top cells of a section reach into the air.
function isInAir(frame, [x, z]) {
  const [xs, zs] = frame.lines.surface.map((packed) => numbers(packed).slice(1, -1));
  const [bottom, top] = frame.limits[1];
  return xs.length > 0 && (z - interpolated(x, xs, zs)) / (top - bottom) > 1e-4;
}

// Return the index, row by row, of the cell that holds a point, or -1 outside the mesh.
function cellAt(frame, point) {
  const edges = frame.edges.map(numbers);
  const [column, row] = edges.map((each, axis) => intervalOf(each, point[axis]));
  return column < 0 || row < 0 ? -1 : row * (edges[0].length - 1) + column;
}

// Return a coordinate as text, with enough decimals to resolve 1/300 of the axis [first, last].
function placeText(value, [first, last]) {
  return value.toFixed(Math.max(0, Math.ceil(-Math.log10(Math.abs(last - first) / 300))));
}
