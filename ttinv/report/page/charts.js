// The two charts: a velocity profile through the model, and the picks of one shot.

const BLUE = "#17599c";

// Return axis limits [low, high] that hold all finite values, with a margin of 5 %.
function paddedEnds(values) {
  const known = values.filter(Number.isFinite);
  if (!known.length) return [0, 1];
  const [low, high] = [Math.min, Math.max].map((end) => known.reduce((a, b) => end(a, b)));
  const pad = 0.05 * (high - low) || 0.01 * Math.abs(high) || 1;
  return [low - pad, high + pad];
}

// Draw empty axes across the width of the canvas's parent, and return [pen, box].
function chartOn(canvas, limits, labels) {
  const width = canvas.parentElement.clientWidth || 300; // a folded chart has no width
  const pen = clearedPen(canvas, width, 280);
  const box = boxOf(56, 8, width - 72, 234, limits);
  drawAxes(pen, box, labels);
  return [pen, box];
}

// Draw velocity and its 90 % interval along a line through `point`. The line runs down a section,
// or from west to east across a map. Cells that the picks do not constrain are grey.
function drawProfile(canvas, frame, point) {
  const axis = frame.isSection ? 1 : 0;
  const edges = numbers(frame.edges[axis]);
  const steps = [];
  for (let index = 0; index < edges.length - 1; index++) {
    const middle = (edges[index] + edges[index + 1]) / 2;
    const cell = cellAt(frame, axis ? [point[0], middle] : [middle, point[1]]);
    const [velocity, low, high] = ["velocity", "low", "high"].map((name) => valueOf(frame, name, cell));
    const resolved = cell >= 0 && isResolved(frame, cell);
    steps.push(...[edges[index], edges[index + 1]].map((place) => ({ place, velocity, low, high, resolved })));
  }
  const shown = steps.some((step) => step.resolved) ? steps.filter((step) => step.resolved) : steps;
  const velocityLimits = paddedEnds(shown.flatMap((step) => [step.velocity, step.low, step.high]));
  const asXY = (along, velocity) => (axis ? [velocity, along] : [along, velocity]);
  const labels = asXY(frame.labels[axis].split(",")[0], PANELS.velocity.title);
  const [pen, box] = chartOn(canvas, asXY(frame.limits[axis], velocityLimits), labels);
  const places = steps.map((step) => step.place);
  clipped(pen, box, () => {
    for (let index = 0; index < steps.length; index += 2) {
      const { low, high, resolved } = steps[index];
      const [xs, ys] = asXY(places.slice(index, index + 2), [low, Math.min(high, velocityLimits[1])]);
      const [left, top] = [box.x(xs[0]), box.y(ys[0])];
      pen.fillStyle = resolved ? "#bcd4ec" : "#ececec";
      pen.fillRect(left, top, box.x(xs[1]) - left, box.y(ys[1]) - top);
    }
    drawLine(pen, box, ...asXY(places, steps.map((step) => step.velocity)), "#999", 1);
    const resolvedVelocities = steps.map((step) => (step.resolved ? step.velocity : NaN));
    drawLine(pen, box, ...asXY(places, resolvedVelocities), BLUE, 2);
  });
}

// Draw the observed times, their error bars and the predicted times of the shot with index `shot`.
// With `asResiduals`, the predicted times are subtracted from both.
function drawShot(canvas, shots, shot, asResiduals) {
  const first = shots.counts.slice(0, shot).reduce((sum, count) => sum + count, 0);
  const [along, picked, modelled, error] = ["along", "observed", "predicted", "error"].map(
    (name) => [...numbers(shots[name]).slice(first, first + shots.counts[shot])],
  );
  const [observed, predicted] = [picked, modelled].map((times) =>
    times.map((time, index) => (asResiduals ? time - modelled[index] : time)),
  );
  const bars = observed.flatMap((time, index) => [time - error[index], time + error[index], NaN]);
  const limits = [paddedEnds(along), paddedEnds([...bars, ...predicted])];
  const [pen, box] = chartOn(canvas, limits, shots.labels);
  drawLine(pen, box, along.flatMap((place) => [place, place, NaN]), bars, "#777", 1);
  drawLine(pen, box, along, predicted, BLUE, 1.6);
  drawDots(pen, box, along, observed, "white", 2.2);
}
