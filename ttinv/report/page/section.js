// Drawing the section or map of a frame. A frame is one run's model at one epoch.

const MARGIN = { left: 54, right: 62, top: 22, bottom: 36 };
const ROCK = "#d6336c";
const LEAST_HEIGHT = 130; // pixels; a flatter section is exaggerated further
const PANELS = {
  velocity: { scale: "velocity", title: `Velocity (${study.unit})` },
  change: { scale: "change", title: "Change (%); pale: within its error" },
  width: { scale: "width", title: "90 % interval (± %)" },
  low: { scale: "velocity", title: "90 % interval: low end" },
  high: { scale: "velocity", title: "90 % interval: high end" },
};

// Return the position of a value on a linear or logarithmic colour scale, clipped to 0 to 1.
function fractionOf(scale, value) {
  const linear = scale.logarithmic ? (each) => Math.log(Math.max(each, scale.low)) : Number;
  const fraction = (linear(value) - linear(scale.low)) / (linear(scale.high) - linear(scale.low));
  return Math.min(Math.max(fraction, 0), 1);
}

// Return the [red, green, blue] at a fraction, from 0 to 1, of the way along a colour scale.
function colourAt(scale, fraction) {
  const place = fraction * (scale.colours.length - 1);
  const [below, above] = [Math.floor, Math.ceil].map((round) => scale.colours[round(place)]);
  return below.map((part, index) => part + (above[index] - part) * (place % 1));
}

// Return the [red, green, blue] of a cell in the panel `name`. It is white without a value, grey if
// the picks do not constrain the cell, and pale for a change whose interval includes 0.
function colourOf(frame, name, cell) {
  const value = valueOf(frame, name, cell);
  if (Number.isNaN(value)) return [255, 255, 255];
  if (!isResolved(frame, cell)) return study.grey;
  const scale = study.scales[PANELS[name].scale];
  const colour = colourAt(scale, fractionOf(scale, value));
  const insignificant = name === "change" && valueOf(frame, "change_low", cell) * valueOf(frame, "change_high", cell) <= 0;
  return insignificant ? colour.map((part) => 191 + part / 4) : colour;
}

// Fill each cell of the frame with its colour in the panel `name`.
function drawCells(pen, box, frame, name) {
  const [xs, ys] = frame.edges.map(numbers);
  const snapped = (pixel) => Math.round(2 * pixel) / 2; // snap to pixels, or seams would show
  const lefts = xs.map((x) => snapped(box.x(x)));
  const tops = ys.map((y) => snapped(box.y(y)));
  let cell = 0;
  for (let row = 0; row < ys.length - 1; row++) {
    for (let column = 0; column < xs.length - 1; column++) {
      pen.fillStyle = `rgb(${colourOf(frame, name, cell++).map(Math.round)})`;
      const size = [lefts[column + 1] - lefts[column], tops[row + 1] - tops[row]];
      pen.fillRect(lefts[column], tops[row], ...size);
    }
  }
}

// Blank out the air above the ground or round a body. Then draw the rays if asked, and whichever the
// frame has of boundaries, coasts, horizons with their intervals, boreholes and fast directions.
function drawOverlays(pen, box, frame, withRays) {
  const draw = (name, ...style) => {
    if (frame.lines[name]) drawLine(pen, box, ...frame.lines[name].map(numbers), ...style);
  };
  tracePath(pen, box, ...frame.lines.surface.map(numbers));
  if (numbers(frame.lines.surface[0]).some(Number.isFinite)) {
    pen.lineTo(box.left + box.width + 1, box.top - 1);
    pen.lineTo(box.left - 1, box.top - 1);
    pen.fillStyle = "white";
    pen.fill();
  }
  if (frame.lines.outline) {
    tracePath(pen, box, ...frame.lines.outline.map(numbers));
    pen.rect(box.left - 1, box.top - 1, box.width + 2, box.height + 2);
    pen.fillStyle = "white";
    pen.fill("evenodd");
  }
  if (withRays) draw("rays", "rgba(232, 89, 12, 0.6)", 0.6);
  for (const name of ["surface", "outline", "seabed"]) draw(name, INK, 1);
  draw("coast", INK, 0.7);
  draw("bands", ROCK, 0.7, [3, 2]);
  draw("horizons", ROCK, 1.8);
  draw("boreholes", "white", 4);
  draw("boreholes", INK, 2);
  draw("bars", "white", 3.4);
  draw("bars", INK, 1.7);
}

// Write the name of the top of the rock beside its line, and the number of each borehole.
function writeLabels(pen, box, frame) {
  const label = (text, x, y, colour) => {
    const width = pen.measureText(text).width + 4;
    const left = Math.min(x, box.left + box.width - width - 2);
    const top = Math.max(Math.min(y, box.top + box.height - 17), box.top + 2);
    pen.fillStyle = "rgba(255, 255, 255, 0.85)";
    pen.fillRect(left, top, width, 15);
    pen.fillStyle = colour;
    pen.fillText(text, left + 2, top + 11.5);
  };
  const pointsOf = (name) => {
    const [xs, ys] = frame.lines[name]?.map(numbers) ?? [[], []];
    return [...xs].map((x, index) => [box.x(x), box.y(ys[index])]).filter(([x, y]) => Number.isFinite(x + y));
  };
  const rock = frame.rock ? pointsOf("horizons") : [];
  const [x, y] = rock[Math.floor(rock.length / 4)] ?? [];
  if (rock.length) label(frame.rock.name, x, y + 5, ROCK);
  const tops = pointsOf("boreholes").filter((_, index) => index % 2 === 0);
  tops.forEach(([left, top], index) => label(`BH${index + 1}`, left + 4, top + 3, INK));
}

// Return whether any resolved cell of the panel `name` lies below its scale, and whether any lies above.
function clippedEnds(frame, name) {
  const scale = study.scales[PANELS[name].scale];
  const values = numbers(frame.grids.velocity).map((_, cell) => (isResolved(frame, cell) ? valueOf(frame, name, cell) : NaN));
  return [values.some((value) => value < scale.low), values.some((value) => value > scale.high)];
}

// Draw the colour scale to the right of the box, with an arrow at each end that `clips`. Skip tick
// labels that would overlap.
function drawColourBar(pen, box, scale, clips) {
  const left = box.left + box.width + 10;
  for (const end of [0, 1].filter((each) => clips[each])) {
    const base = box.top + (1 - end) * box.height;
    pen.fillStyle = `rgb(${colourAt(scale, end).map(Math.round)})`;
    pen.fill(new Path2D(`M ${left} ${base} h 11 l -5.5 ${end ? -8 : 8} z`));
  }
  for (let up = 0; up < box.height; up++) {
    pen.fillStyle = `rgb(${colourAt(scale, up / box.height).map(Math.round)})`;
    pen.fillRect(left, box.top + box.height - up - 1, 11, 1.5);
  }
  let last = Infinity;
  for (const tick of scale.ticks) {
    const y = box.top + box.height * (1 - fractionOf(scale, tick));
    if (last - y < 13) continue;
    last = y;
    write(pen, rounded(tick, 6), left + 14, y, "left");
  }
}

// Draw the whole panel `name` of a frame, in a box that is `width` pixels wide. Return that box.
function drawSection(canvas, frame, name, width, withRays) {
  const isFlat = frame.isSection && frame.aspectRatio < 0.5;
  const stretch = isFlat ? [1, 2, 3, 5, 10].find((each) => each * width * frame.aspectRatio >= LEAST_HEIGHT) ?? 10 : 1;
  const height = Math.max(width * frame.aspectRatio * stretch, 30);
  const upright = stretch > 1 ? `${frame.labels[1].split(",")[0]}, VE ${rounded(stretch * frame.exaggeration)}` : frame.labels[1];
  const canvasWidth = Math.max(width + MARGIN.left + MARGIN.right, 170);
  const pen = clearedPen(canvas, canvasWidth, height + MARGIN.top + MARGIN.bottom);
  const box = boxOf(MARGIN.left, MARGIN.top, width, height, frame.limits);
  clipped(pen, box, () => {
    drawCells(pen, box, frame, name);
    drawOverlays(pen, box, frame, withRays);
  });
  drawAxes(pen, box, [frame.labels[0], upright]);
  if (name === "velocity") writeLabels(pen, box, frame);
  const radius = Math.min(Math.max(Math.max(width, height) / 250, 1.3), 2.4);
  drawDots(pen, box, ...frame.receivers.map(numbers), "white", radius);
  drawDots(pen, box, ...frame.sources.map(numbers), frame.isSection ? "#d62728" : "white", radius);
  drawColourBar(pen, box, study.scales[PANELS[name].scale], clippedEnds(frame, name));
  pen.font = `600 ${canvasWidth < 220 ? 10 : 13}px system-ui, sans-serif`;
  write(pen, PANELS[name].title, canvasWidth / 2, 9);
  return box;
}

// Draw a small picture of the frame's velocity, without axes, rays or bars of fast direction.
function drawThumbnail(canvas, frame) {
  const width = 150 / Math.max(frame.aspectRatio, 1);
  const box = boxOf(0, 0, width, Math.max(width * frame.aspectRatio, 20), frame.limits);
  const pen = clearedPen(canvas, box.width, box.height);
  drawCells(pen, box, frame, "velocity");
  drawOverlays(pen, box, { ...frame, lines: { ...frame.lines, bars: null } }, false);
}
