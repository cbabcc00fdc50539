// The edits of a review. They are kept in the browser until a run of the study has taken them in.

// Return the editor of the `gathers`. It changes their picks in place, and then calls `changed`.
function editorOf(gathers, name, changed) {
  const key = `ttinv edits: ${location.pathname}: ${name}`;
  const original = structuredClone(gathers.map(({ time, error, reason, edited }) => ({ time, error, reason, edited })));
  let steps = []; // each is {record, channel, time, edited}, where a time of null removes the pick
  let isKept = true;

  function placeOf({ record, channel }) {
    const gather = gathers.findIndex((each) => each.name === record);
    return [gather, gathers[gather]?.channel.indexOf(channel) ?? -1];
  }

  function replay() {
    gathers.forEach((gather, index) => Object.assign(gather, structuredClone(original[index])));
    for (const step of steps) {
      const [gather, trace] = placeOf(step);
      const reason = step.edited ? "removed by an edit" : "no automatic pick";
      for (const [column, value] of Object.entries({ time: step.time, edited: step.edited, error: null, reason })) {
        gathers[gather][column][trace] = value;
      }
    }
  }

  // Return whether the study has already been run with the last of the `stored` steps on a trace.
  function isTakenIn(step, stored) {
    const [gather, trace] = placeOf(step);
    const last = stored.findLast((each) => each.record === step.record && each.channel === step.channel);
    const { time, edited } = original[gather];
    return edited[trace] === last.edited && (!last.edited || Math.abs(time[trace] - last.time) <= 1e-5 * Math.abs(last.time));
  }

  function load() {
    try {
      const stored = JSON.parse(localStorage.getItem(key) ?? "[]");
      steps = stored.filter((step) => placeOf(step)[1] >= 0 && !isTakenIn(step, stored));
    } catch {
      isKept = false;
    }
    replay();
  }

  function store() {
    try {
      localStorage.setItem(key, JSON.stringify(steps));
    } catch {
      isKept = false;
    }
  }

  function update(newSteps) {
    steps = newSteps;
    store();
    replay();
    changed();
  }

  const list = () => gathers.flatMap((gather, index) => gather.edited.flatMap((isEdited, trace) => (isEdited ? [[index, trace]] : [])));

  // Return the text of edits.csv, with the edits made here and those of earlier runs.
  function table() {
    const rows = list().map(([gather, trace]) => {
      const { name, channel, time, error } = gathers[gather];
      const values = [time[trace], time[trace] && error[trace]].map((value) => value?.toPrecision(6) ?? "");
      const guarded = name.replace(/^(?=[-=+@#%!'])/, "'"); // from a formula and from a comment
      return [`"${guarded.replaceAll('"', '""')}"`, channel[trace], ...values].join(",");
    });
    return ["record,channel,time (s),error (s)", ...rows, ""].join("\n");
  }

  const add = ({ name, channel }, trace, time, edited) => update([...steps, { record: name, channel: channel[trace], time, edited }]);

  load();
  store();
  addEventListener("storage", () => (load(), changed())); // the same report in another tab
  addEventListener("beforeunload", (event) => void (!isKept && steps.length && event.preventDefault()));
  return {
    list,
    table,
    set: (gather, trace, time) => add(gather, trace, time, true),
    revert: (gather, trace) => add(gather, trace, gather.automatic[trace], false),
    undo: () => update(steps.slice(0, -1)),
    canUndo: () => steps.length > 0,
    isKept: () => isKept,
  };
}
