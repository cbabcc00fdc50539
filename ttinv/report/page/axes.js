// Drawing on a canvas in the units of the data. A pen is the canvas's 2-D context.

const INK = "#1c2430";

// Return a number as text, with so many significant digits.
function rounded(value, digits = 4) {
  return value === Infinity ? "∞" : String(Number(value.toPrecision(digits)));
}

// Resize and clear the canvas, and return its pen. The canvas gets twice the pixels along each
// side, so that it is also sharp in print.
function clearedPen(canvas, width, height) {
  canvas.width = 2 * Math.round(width);
  canvas.height = 2 * Math.round(height);
  canvas.style.width = `${Math.round(width)}px`;
  const pen = canvas.getContext("2d");
  pen.scale(2, 2);
  pen.font = "12px system-ui, sans-serif";
  return pen;
}

// Return a plotting area, placed in pixels. `limits` are the data values [[left, right], [bottom,
// top]]. Its `x` and `y` convert data to pixels, and `dataAt` converts back.
function boxOf(left, top, width, height, limits) {
  const [[x0, x1], [y0, y1]] = limits;
  return {
    left, top, width, height, limits,
    x: (value) => left + (width * (value - x0)) / (x1 - x0),
    y: (value) => top + (height * (y1 - value)) / (y1 - y0),
    dataAt: (x, y) => [x0 + ((x - left) / width) * (x1 - x0), y1 - ((y - top) / height) * (y1 - y0)],
  };
}

// Return whether a point lies within the `limits` of a box.
function isInside(point, limits) {
  return limits.every(([a, b], axis) => (point[axis] - a) * (point[axis] - b) <= 0);
}

// Return about `count` round values between the two `ends`, in steps of 1, 2 or 5 times a power of
// 10.
function ticksOf(ends, count) {
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const rough = (high - low) / Math.max(count, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((each) => each * power >= rough);
  const first = Math.ceil(low / step - 1e-6);
  const length = Math.floor(high / step + 1e-6) - first + 1;
  return Array.from({ length }, (_, index) => (first + index) * step);
}

// Write text at the pixel (x, y). Text that is `turned` runs upwards.
function write(pen, text, x, y, align = "center", turned = false) {
  pen.save();
  pen.translate(x, y);
  if (turned) pen.rotate(-Math.PI / 2);
  Object.assign(pen, { textAlign: align, textBaseline: "middle", fillStyle: INK });
  pen.fillText(text, 0, 0);
  pen.restore();
}

// Draw the outline of the box, its ticks, and the `labels` of its two axes. `tickText` names
// the ticks along the bottom.
function drawAxes(pen, box, labels, tickText = (tick) => rounded(tick, 9)) {
  const bottom = box.top + box.height;
  Object.assign(pen, { strokeStyle: INK, fillStyle: INK, lineWidth: 1 });
  pen.strokeRect(box.left, box.top, box.width, box.height);
  for (const tick of ticksOf(box.limits[0], box.width / 60)) {
    pen.fillRect(box.x(tick) - 0.5, bottom, 1, 4);
    write(pen, tickText(tick), box.x(tick), bottom + 12);
  }
  for (const tick of ticksOf(box.limits[1], box.height / 28)) {
    pen.fillRect(box.left - 4, box.y(tick) - 0.5, 4, 1);
    write(pen, rounded(tick, 9), box.left - 6, box.y(tick), "right");
  }
  write(pen, labels[0], box.left + box.width / 2, bottom + 27);
  write(pen, labels[1], 8, box.top + box.height / 2, "center", true);
}

// Call `draw` with all drawing clipped to the box.
function clipped(pen, box, draw) {
  pen.save();
  pen.beginPath();
  pen.rect(box.left, box.top, box.width, box.height);
  pen.clip();
  draw();
  pen.restore();
}

// Make a path through the data points, without drawing it. A NaN leaves a gap.
function tracePath(pen, box, xs, ys) {
  pen.beginPath();
  let joined = false;
  xs.forEach((x, index) => {
    const known = Number.isFinite(x + ys[index]);
    if (known) pen[joined ? "lineTo" : "moveTo"](box.x(x), box.y(ys[index]));
    joined = known;
  });
}

function drawLine(pen, box, xs, ys, colour, width, dashes = []) {
  tracePath(pen, box, xs, ys);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
}

function drawDots(pen, box, xs, ys, colour, radius) {
  Object.assign(pen, { fillStyle: colour, strokeStyle: INK, lineWidth: 0.6 });
  xs.forEach((x, index) => {
    pen.beginPath();
    pen.arc(box.x(x), box.y(ys[index]), radius, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
  });
}
