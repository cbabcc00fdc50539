// Drawing a shot gather with its picks. Traces are numbered from 0, and times are in seconds.

// Return whether the model misses the pick of a trace by more than the trace's tolerance.
function isMisfit({ time, model, tolerance }, trace) {
  return time[trace] !== null && model[trace] !== null && Math.abs(time[trace] - model[trace]) > tolerance[trace];
}

// Draw the traces as wiggles, with their positive swings filled. `factor` converts the times.
function drawTraces(pen, box, { traces, samples, start, step }, gain, factor) {
  const levels = Int8Array.from(atob(traces), (character) => character.charCodeAt(0));
  for (let trace = 0; trace < levels.length / samples; trace++) {
    const own = levels.subarray(trace * samples, (trace + 1) * samples);
    const swings = Array.from(own, (level) => Math.min(Math.max((gain * level) / 130, -1), 1));
    const times = swings.map((_, sample) => factor * (start + sample * step));
    const filled = swings.map((swing) => trace + Math.max(swing, 0));
    tracePath(pen, box, [trace, ...filled, trace], [times[0], ...times, times.at(-1)]);
    pen.fillStyle = "#c3c9d2";
    pen.fill();
    drawLine(pen, box, swings.map((swing) => trace + swing), times, INK, 0.6);
  }
}

// Draw the part of a gather that the `view` shows, and return the plotting box. The view's `centre`
// is given as shares of the whole width and height.
function drawGather(canvas, width, gather, view, { unit, factor }) {
  const pen = clearedPen(canvas, width, 520);
  const whole = [[-1, gather.channel.length], [factor * (gather.start + gather.samples * gather.step), factor * gather.start]];
  const limits = whole.map(([first, last], axis) => [-0.5, 0.5].map((side) => first + (last - first) * (view.centre[axis] + side / view.zoom)));
  const box = { ...boxOf(54, 8, width - 62, 474, limits), whole };
  const places = gather.channel.map((_, trace) => trace);
  const shown = (times, isShown) => times.map((time, trace) => (time === null || !isShown(trace) ? NaN : factor * time));
  clipped(pen, box, () => {
    pen.fillStyle = "#fff3bf";
    pen.fillRect(box.x(view.trace - 0.5), box.top, box.x(1) - box.x(0), box.height);
    drawTraces(pen, box, gather, view.gain, factor);
    drawLine(pen, box, places, shown(gather.model, () => true), "#e8590c", 1.6);
    drawDots(pen, box, places, shown(gather.time, (trace) => isMisfit(gather, trace)), "#fa5252", 7);
    drawDots(pen, box, places, shown(gather.time, (trace) => !gather.edited[trace]), "#1971c2", 3.2);
    drawDots(pen, box, places, shown(gather.time, (trace) => gather.edited[trace]), "#2f9e44", 4);
  });
  drawAxes(pen, box, ["Channel", `Time (${unit})`], (trace) => gather.channel[trace] ?? "");
  return box;
}
