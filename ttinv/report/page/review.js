// The controls of the review of picks, for a mouse, a keyboard and a finger.

const MOST_ZOOM = 16;
const DRAG = 6; // pixels, beyond which a press moves the view and no pick

function startReview(section) {
  const data = JSON.parse(section.querySelector("script").textContent);
  const { gathers, unit, factor } = data;
  const [canvas, readout, list] = ["canvas", "output", "ol"].map((tag) => section.querySelector(tag));
  const control = (name) => section.querySelector(`[name=${name}]`);
  const view = { gather: 0, trace: 0, gain: 1, zoom: 1, centre: [0.5, 0.5], ...recalled(section.id) };
  const editor = editorOf(gathers, section.dataset.run, draw);
  const gather = () => gathers[view.gather];
  const within = (value, low, high) => Math.min(Math.max(value, low), high);
  let box, press;

  function draw() {
    view.gather = within(view.gather, 0, gathers.length - 1);
    view.trace = within(view.trace, 0, gather().channel.length - 1);
    view.centre = view.centre.map((share) => within(share, 0.5 / view.zoom, 1 - 0.5 / view.zoom));
    box = drawGather(canvas, Math.max(section.clientWidth, 280), gather(), view, data);
    canvas.style.touchAction = view.zoom > 1 ? "none" : "pan-y";
    const misfits = gather().channel.filter((_, trace) => isMisfit(gather(), trace)).length;
    const place = `${gather().name} (${view.gather + 1} of ${gathers.length})`;
    showSlider("gather", view.gather, misfits ? `${place}: the model misses ${misfits}` : place);
    showSlider("gain", Math.log2(view.gain), `Gain ${rounded(view.gain, 2)}`);
    showSlider("zoom", Math.log2(view.zoom), `Zoom ${rounded(view.zoom, 2)}`);
    readout.textContent = describe(gather(), view.trace);
    listEdits();
    remember(section.id, view);
  }

  function showSlider(name, value, text) {
    control(name).value = value;
    control(name).previousElementSibling.textContent = text;
  }

  function listEdits() {
    const edits = editor.list();
    const items = edits.map(([index, trace]) => {
      const button = (text, onclick) => element("button", { onclick }, text);
      const text = `${gathers[index].name}, ${describe(gathers[index], trace).replace("C", "c")} `;
      return element("li", {}, text, button("Show", () => select(index, trace)), button("Revert", () => editor.revert(gathers[index], trace)));
    });
    list.replaceChildren(...items);
    control("save").textContent = `Save edits.csv (${edits.length} ${edits.length === 1 ? "edit" : "edits"})`;
    control("undo").disabled = !editor.canUndo();
    section.querySelector(".warning").hidden = editor.isKept();
  }

  function describe(shown, trace) {
    const { channel, time, error, reason } = shown;
    if (time[trace] === null) return `Channel ${channel[trace]}: not picked (${reason[trace]})`;
    const uncertainty = error[trace] === null ? "" : ` ± ${rounded(factor * error[trace], 2)}`;
    const misfit = isMisfit(shown, trace) ? `, but the model has ${rounded(factor * shown.model[trace])}` : "";
    return `Channel ${channel[trace]}: ${rounded(factor * time[trace])}${uncertainty} ${unit}${misfit}`;
  }

  // Return the time of the selected trace's pick, or the best place for a new one.
  function selectedTime() {
    const { time, automatic, start, samples, step } = gather();
    const nearest = time.map((each, trace) => [Math.abs(trace - view.trace), each]).filter(([, each]) => each !== null);
    return time[view.trace] ?? automatic[view.trace] ?? nearest.sort(([a], [b]) => a - b)[0]?.[1] ?? start + (samples * step) / 2;
  }

  // Select a trace, and move the view to its pick.
  function select(index, trace) {
    Object.assign(view, { gather: index, trace });
    draw();
    view.centre = [view.trace, factor * selectedTime()].map((value, axis) => (value - box.whole[axis][0]) / (box.whole[axis][1] - box.whole[axis][0]));
    draw();
  }

  function zoomTo(zoom) {
    view.zoom = within(zoom, 1, MOST_ZOOM);
    select(view.gather, view.trace);
  }

  // Return the trace under the pointer and the time there in seconds, or null beside the traces.
  function pointed(event) {
    const point = dataUnder(event, box);
    const trace = Math.round(point[0]);
    return trace in gather().channel && isInside(point, box.limits) ? { trace, time: point[1] / factor } : null;
  }

  function editAt(event, removes) {
    const point = pointed(event);
    if (!point || press?.hasMoved) return;
    event.preventDefault();
    view.trace = point.trace;
    editor.set(gather(), point.trace, removes ? null : point.time);
  }

  function pan(event) {
    const steps = [event.clientX - press.x, press.y - event.clientY];
    press.hasMoved ||= Math.hypot(...steps) > DRAG;
    if (!press.hasMoved) return;
    view.centre = press.centre.map((share, axis) => share - steps[axis] / [box.width, box.height][axis] / view.zoom);
    draw();
  }

  const nudge = (samples) => editor.set(gather(), view.trace, selectedTime() + samples * gather().step);
  const actions = {
    previous: () => select(view.gather, view.trace - 1),
    next: () => select(view.gather, view.trace + 1),
    earlier: (event) => nudge(event.shiftKey ? -5 : -0.5),
    later: (event) => nudge(event.shiftKey ? 5 : 0.5),
    remove: () => editor.set(gather(), view.trace, null),
    undo: editor.undo,
    save() {
      const href = URL.createObjectURL(new Blob([editor.table()], { type: "text/csv" }));
      element("a", { href, download: "edits.csv" }).click();
    },
  };
  const keys = {
    ArrowLeft: actions.previous,
    ArrowRight: actions.next,
    ArrowUp: actions.earlier,
    ArrowDown: actions.later,
    Delete: actions.remove,
    Backspace: actions.remove,
    PageUp: () => select(view.gather - 1, view.trace),
    PageDown: () => select(view.gather + 1, view.trace),
    "+": () => zoomTo(2 * view.zoom),
    "-": () => zoomTo(view.zoom / 2),
  };

  for (const [name, action] of Object.entries(actions)) control(name).addEventListener("click", action);
  control("gather").max = gathers.length - 1;
  control("gather").addEventListener("input", ({ target }) => select(Number(target.value), view.trace));
  control("gain").addEventListener("input", ({ target }) => ((view.gain = 2 ** target.value), draw()));
  control("zoom").addEventListener("input", ({ target }) => zoomTo(2 ** target.value));
  section.addEventListener("keydown", (event) => {
    const isCommand = event.ctrlKey || event.metaKey;
    const action = isCommand ? event.key === "z" && editor.undo : event.target === canvas && !event.altKey && keys[event.key];
    if (!action) return;
    event.preventDefault();
    action(event);
  });
  canvas.addEventListener("pointerdown", (event) => (press = { x: event.clientX, y: event.clientY, centre: view.centre }));
  canvas.addEventListener("pointermove", (event) => {
    if (event.buttons === 1 && press) pan(event);
    else readout.textContent = describe(gather(), pointed(event)?.trace ?? view.trace);
  });
  canvas.addEventListener("click", (event) => editAt(event, event.shiftKey));
  canvas.addEventListener("contextmenu", (event) => editAt(event, true));
  addEventListener("resize", draw);
  draw();
}

document.querySelectorAll(".review").forEach(startReview);
