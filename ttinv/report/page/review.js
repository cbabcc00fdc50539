// The review of picks. Each gather is drawn with its picks, which a click moves or removes.

function startReview(section) {
  const { gathers } = JSON.parse(section.querySelector("script").textContent);
  const [canvas, slider, readout, save] = ["canvas", "input", "output", "button"].map((tag) => section.querySelector(tag));
  const gather = () => gathers[slider.value];
  let box;

  // Draw the traces as wiggles, with their positive swings filled.
  function drawTraces(pen, { traces, samples, start, step }) {
    const levels = Int8Array.from(atob(traces), (character) => character.charCodeAt(0));
    for (let trace = 0; trace < levels.length / samples; trace++) {
      const swings = Array.from(levels.subarray(trace * samples, (trace + 1) * samples), (level) => level / 130);
      const times = swings.map((_, sample) => 1e3 * (start + sample * step));
      const filled = swings.map((swing) => trace + Math.max(swing, 0));
      tracePath(pen, box, [trace, ...filled, trace], [times[0], ...times, times.at(-1)]);
      pen.fillStyle = "#c3c9d2";
      pen.fill();
      drawLine(pen, box, swings.map((swing) => trace + swing), times, INK, 0.6);
    }
  }

  function draw() {
    const shown = gather();
    const width = Math.max(section.clientWidth, 320);
    const pen = clearedPen(canvas, width, 520);
    const limits = [[-1, shown.channel.length], [1e3 * (shown.start + shown.samples * shown.step), 1e3 * shown.start]];
    box = boxOf(54, 8, width - 62, 474, limits);
    const places = shown.channel.map((_, trace) => trace);
    const milliseconds = (times, isShown) => times.map((time, trace) => (time === null || !isShown(trace) ? NaN : 1e3 * time));
    clipped(pen, box, () => {
      drawTraces(pen, shown);
      drawLine(pen, box, places, milliseconds(shown.model, () => true), "#e8590c", 1.6);
      drawDots(pen, box, places, milliseconds(shown.time, (trace) => !shown.edited[trace]), "#1971c2", 3.2);
      drawDots(pen, box, places, milliseconds(shown.time, (trace) => shown.edited[trace]), "#2f9e44", 4);
    });
    drawAxes(pen, box, ["Channel", "Time (ms)"], (trace) => shown.channel[trace] ?? "");
    section.querySelector(".slider span").textContent = `${shown.name} (${+slider.value + 1} of ${gathers.length})`;
    const edits = editRows().length;
    save.textContent = `Save edits.csv (${edits} ${edits === 1 ? "edit" : "edits"})`;
  }

  // Return the trace under the pointer and the time there in seconds, or null beside the traces.
  function pointed(event) {
    const zoom = canvas.width / 2 / canvas.clientWidth;
    const [place, time] = box.dataAt(zoom * event.offsetX, zoom * event.offsetY);
    const trace = Math.round(place);
    const isInside = trace in gather().channel && time >= box.limits[1][1] && time <= box.limits[1][0];
    return isInside ? { trace, time: time / 1e3 } : null;
  }

  function describe({ trace }) {
    const { channel, time, error, reason } = gather();
    if (time[trace] === null) return `Channel ${channel[trace]}: not picked (${reason[trace]})`;
    const uncertainty = error[trace] === null ? "" : ` ± ${(1e3 * error[trace]).toFixed(2)}`;
    return `Channel ${channel[trace]}: ${(1e3 * time[trace]).toFixed(2)}${uncertainty} ms`;
  }

  // Return the lines of edits.csv, for the edits made here and for those of earlier runs.
  function editRows() {
    return gathers.flatMap(({ name, channel, time, error, edited }) =>
      channel.flatMap((number, trace) => {
        const values = [time[trace], time[trace] && error[trace]].map((value) => value?.toPrecision(6) ?? "");
        const guarded = name.replace(/^(?=[-=+@#%!'])/, "'"); // from a formula and from a comment
        return edited[trace] ? [[`"${guarded.replaceAll('"', '""')}"`, number, ...values].join(",")] : [];
      }),
    );
  }

  function edit(event, removes) {
    const point = pointed(event);
    if (!point) return;
    event.preventDefault();
    const changes = { time: removes ? null : point.time, error: null, reason: "removed by an edit", edited: true };
    for (const [key, value] of Object.entries(changes)) gather()[key][point.trace] = value;
    readout.textContent = describe(point);
    draw();
  }

  canvas.addEventListener("click", (event) => edit(event, event.shiftKey));
  canvas.addEventListener("contextmenu", (event) => edit(event, true));
  canvas.addEventListener("pointermove", (event) => {
    const point = pointed(event);
    readout.textContent = point ? describe(point) : "";
  });
  save.addEventListener("click", () => {
    const text = ["record,channel,time (s),error (s)", ...editRows(), ""].join("\n");
    const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
    Object.assign(document.createElement("a"), { href, download: "edits.csv" }).click();
  });
  slider.max = gathers.length - 1;
  slider.addEventListener("input", draw);
  addEventListener("resize", draw);
  draw();
}

document.querySelectorAll(".review").forEach(startReview);
