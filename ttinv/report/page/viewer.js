// The viewer's controls.

const HINT = "Point at the model for its values, and click for a profile.";
const CONTROLS = { rays: "checked", residuals: "checked", choice: "value", shot: "value" };
// `point` is the place of the profile, and `pointer` is the place that is read out.
const state = { frame: study.frames[0], point: null, pointer: null, boxes: {} };
const sliders = new Map();

// Return the width in pixels of each of `count` panels. They stand side by side or one above the
// other, whichever makes them larger on the first screen.
function panelWidth(frame, count) {
  const width = byId("picture").clientWidth - 2;
  const below = innerHeight - byId("picture").offsetTop;
  const height = Math.max(below - (width < 600 ? 260 : 90), 240); // on a phone, leave room for the findings
  const widthFor = (columns, rows) =>
    Math.min(
      width / columns - MARGIN.left - MARGIN.right,
      (height / rows - MARGIN.top - MARGIN.bottom) / frame.aspectRatio,
    );
  return Math.max(widthFor(count, 1), widthFor(1, count), 40);
}

// Return the point that the user last clicked if it lies in the frame's mesh, or else the middle.
function profilePoint(frame) {
  const middle = frame.limits.map(([first, last]) => (first + last) / 2);
  return state.point && cellAt(frame, state.point) >= 0 ? state.point : middle;
}

// Return a point's coordinates along `axes` as text, such as "x 4.0 m, depth 3.5 m".
function pointText(frame, point, axes = [0, 1]) {
  const coordinateText = (axis) => {
    const [, name, unit] = frame.labels[axis].match(/(.*) \((.*)\)/);
    return `${name.toLowerCase()} ${placeText(point[axis], frame.limits[axis])}${unit === "°" ? "" : " "}${unit}`;
  };
  return axes.map(coordinateText).join(", ");
}

// Redraw the panels, the profile and the shot's picks, for the current frame and controls.
function draw() {
  const frame = state.frame;
  const point = profilePoint(frame);
  const shot = Number(byId("shot").value);
  const place = frame.shots.places.map((packed) => numbers(packed)[shot]);
  const names = { model: "velocity", second: byId("choice").value };
  byId("second").hidden = !names.second;
  const width = panelWidth(frame, names.second ? 2 : 1);
  for (const [id, name] of Object.entries(names).filter(([, each]) => each)) {
    state.boxes[id] = drawSection(byId(id), frame, name, width, byId("rays").checked);
  }
  const pen = byId("model").getContext("2d");
  const line = frame.limits.map((ends, axis) => (axis === +frame.isSection ? ends : [point[axis], point[axis]]));
  drawLine(pen, state.boxes.model, ...line, INK, 0.8, [4, 3]);
  drawDots(pen, state.boxes.model, [place[0]], [place[1]], "#ffd500", 4.5);
  drawProfile(byId("profile"), frame, point);
  drawShot(byId("picks"), frame.shots, shot, byId("residuals").checked);
  const where = pointText(frame, point, [frame.isSection ? 0 : 1]);
  byId("profile-place").textContent = `At ${where}${frame.grids.low ? ", within its 90 % interval" : ""}.`;
  byId("shot-place").textContent = `At ${pointText(frame, place)}. Dots: picks. Line: the model.`;
  byId("readout").textContent = readOut(state.pointer);
  const controls = Object.entries(CONTROLS).map(([id, property]) => [id, byId(id)[property]]);
  remember("viewer", { run: frame.run, epoch: frame.keys.epoch, point: state.point, controls });
}

// Make `frame` the current frame: update the sentences and controls, and redraw.
function show(frame) {
  state.frame = frame;
  byId("sentences").replaceChildren(...frame.sentences.map((text) => element("p", {}, text)));
  const warnings = frame.warnings.map((text) => element("p", { className: "warning" }, text));
  byId("warnings").replaceChildren(...warnings);
  const thinned = frame.stride > 1 ? ` One cell in ${frame.stride} along each axis is shown.` : "";
  byId("key").textContent =
    `Grey cells are not resolved by the picks. The dashed line and the yellow dot mark the profile and the shot that are charted below.${thinned}`;
  const chosen = byId("choice").value;
  const offered = ["change", "width", "low", "high"].filter((name) => frame.grids[name === "width" ? "low" : name]);
  byId("choice").replaceChildren(...offered.map((name) => new Option(PANELS[name].title, name)));
  if (offered.includes(chosen)) byId("choice").value = chosen;
  byId("choice").parentElement.hidden = !offered.length;
  byId("shot").max = frame.shots.counts.length - 1;
  for (const [key, { input, label, values }] of sliders) {
    input.value = values.indexOf(frame.keys[key]);
    label.textContent = `${study.names[key]}: ${frame.keys[key] ?? "none"}${key === "period" ? " s" : ""}`;
  }
  draw();
}

// Show the frame that has this value of the swept `key`, and otherwise has the most values in
// common with the current frame.
function slideTo(key, value) {
  const shared = (frame) => Object.keys(frame.keys).filter((each) => frame.keys[each] === state.frame.keys[each]).length;
  const frames = study.frames.filter((frame) => frame.keys[key] === value);
  show(frames.reduce((best, frame) => (shared(frame) > shared(best) ? frame : best)));
}

// Add a slider for each key (run, swept setting or epoch) that differs among the frames.
function addSliders() {
  for (const key of new Set(study.frames.flatMap((frame) => Object.keys(frame.keys)))) {
    const values = [...new Set(study.frames.map((frame) => frame.keys[key]))];
    if (values.length < 2) continue;
    const input = element("input", { type: "range", name: key, autocomplete: "off", min: 0, max: values.length - 1 });
    const label = element("span");
    input.addEventListener("input", () => slideTo(key, values[input.value]));
    byId("sliders").append(element("label", { className: "slider" }, label, input));
    sliders.set(key, { input, label, values });
  }
}

// Add a small picture of each frame, which shows that frame in the viewer when it is clicked.
function addThumbnails() {
  for (const frame of study.frames) {
    const canvas = element("canvas");
    const button = element("button", {}, canvas, [frame.run, frame.keys.epoch ?? ""].join(" "));
    drawThumbnail(canvas, frame);
    button.addEventListener("click", () => {
      show(frame);
      scrollTo(0, 0);
    });
    byId("thumbnails").append(button);
  }
}

// Return the data coordinates under the pointer, or null if the pointer is outside the axes.
function pointUnder(event) {
  const point = dataUnder(event, state.boxes[event.currentTarget.id]);
  return isInside(point, state.frame.limits) ? point : null;
}

// Return a sentence on the top of the `rock` at `x`, with the numbers of the report's table.
function rockText(rock, x) {
  const [depth, low, high, resolved] = ["depth", "low", "high", "is_resolved"].map((name) => interpolated(x, numbers(rock.x), numbers(rock[name])));
  if (!Number.isFinite(depth)) return `${rock.name}: not reached.`;
  const text = (value) => value.toFixed(rock.decimals);
  const open = Number.isFinite(low) ? `${text(low)} or deeper` : "below the model";
  const ends = Number.isFinite(high) ? `${text(low)} to ${text(high)}` : open;
  const interval = rock.hasInterval ? ` (90 %: ${ends})` : "";
  return `${rock.name}: ${text(depth)} ${rock.unit} deep${interval}${resolved < 0.5 ? ", not resolved by the picks" : ""}.`;
}

// Return a line of text with the current frame's values at `point`, or a hint if it has none there.
function readOut(point) {
  const frame = state.frame;
  const cell = point ? cellAt(frame, point) : -1;
  const value = (name) => valueOf(frame, name, cell);
  if (cell < 0) return HINT;
  const rock = frame.rock ? `\n${rockText(frame.rock, point[0])}` : "";
  if (Number.isNaN(value("velocity")) || isInAir(frame, point)) return rock ? `${pointText(frame, point, [0])}: above the ground${rock}` : HINT;
  let text = `${pointText(frame, point)}: ${rounded(value("velocity"))} ${study.unit}`;
  const [low, high] = ["low", "high"].map((end) => rounded(value(end)));
  if (frame.grids.low) text += value("fixed") ? " (given, and not solved for)" : ` (90 %: ${low} to ${high})`;
  const [change, least, most] = ["", "_low", "_high"].map((end) => value(`change${end}`).toFixed(1));
  if (frame.grids.change && !frame.isFirstEpoch) text += `, change ${change} %`;
  if (frame.grids.change_low && !frame.isFirstEpoch && !value("fixed")) text += ` (${least} to ${most})`;
  if (frame.grids.anisotropy) {
    text += `, anisotropy ${value("anisotropy").toFixed(1)} % at ${value("direction").toFixed(0)}°`;
  }
  return text + (isResolved(frame, cell) ? "" : "; not resolved by the picks") + rock;
}

for (const canvas of byId("panels").children) {
  for (const kind of ["pointermove", "click"]) {
    canvas.addEventListener(kind, (event) => (byId("readout").textContent = readOut((state.pointer = pointUnder(event)))));
  }
  canvas.addEventListener("click", (event) => {
    state.point = pointUnder(event) ?? state.point;
    byId("inspection").open = true;
    draw();
  });
}
for (const id of Object.keys(CONTROLS)) byId(id).addEventListener("input", draw);
addEventListener("resize", draw);
byId("inspection").addEventListener("toggle", draw);
addSliders();
// Start where the user left off, or else with the main run's last epoch, which has a change to show.
const earlier = recalled("viewer");
const opening = study.frames.find((frame) => frame.run === earlier?.run && frame.keys.epoch === earlier.epoch);
show(opening ?? study.frames.findLast((frame) => frame.run === byId("viewer").dataset.run));
if (opening) {
  state.point = earlier.point;
  for (const [id, value] of earlier.controls) byId(id)[CONTROLS[id]] = value;
  show(opening);
}
if (byId("thumbnails")) addThumbnails();
