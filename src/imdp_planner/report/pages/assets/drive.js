// The page of a rolling run. Its slider counts seconds, and a step is one call of the planner.

function makeCharts(data) {
  const { seconds, entries } = data;
  const at = (steps) => steps.map((step) => seconds[step]);
  const ends = at(entries.map((entry) => entry.step));
  const field = (name) => entries.map((entry) => entry[name]);
  const chart = (id, y, ...marks) =>
    new Chart(find(id), {
      x: [0, Math.max(seconds.at(-1), 1)],
      y,
      xLabel: "time (s)",
      marks: [spans(data.waits.map(at), "blocking"), ...marks, rules(at(data.broken), "broken")],
    });
  const fastest = Math.max(largest(data.speeds), largest(data.trueSpeeds ?? []));
  const wanted = entries.map((entry) => current(data.tasks, entry.step).wanted);
  return [
    chart(
      "#speed",
      [0, 1.08 * fastest || 1],
      line(seconds, data.speeds, "curve", 2.5),
      line(seconds, data.trueSpeeds ?? [], "ink", 0.8),
    ),
    chart(
      "#room",
      [-largest(field("spare").map((spare) => -spare)), 1.05],
      line(ends, field("spare"), "curve", 2.5),
      line(at(data.room.steps), data.room.metres, data.truth ? "ink" : "trail", 0.8),
    ),
    chart(
      "#probability",
      [-0.03, 1.03],
      line(ends, wanted.map((each) => (each < 1 ? each : null)), "ink", 1, { "stroke-dasharray": "4 5" }),
      line(ends, field("overall"), "curve", 2.5),
    ),
  ];
}

function describe(data, step, time) {
  const entry = current(data.entries, step) ?? data.entries[0];
  const [x, y] = data.positions[step].map((value) => value.toFixed(2));
  const facts = [
    `${time.toFixed(1)} s`,
    data.tasks.length > 1 && `task ${current(data.tasks, step).formula}`,
    `measured at (${x}, ${y}) m`,
    `${data.speeds[step].toFixed(2)} m/s`,
    entry.spare !== null && (entry.spare < 1 ? `${entry.spare.toFixed(2)} m to spare` : "1 m or more to spare"),
    lapsDone(entry.laps),
    chance(entry.overall),
    entry.left && `about ${entry.left} to go`,
  ];
  return { ...entry, facts };
}

start((data) => {
  const calls = data.seconds.map((time, index) => ({ step: time, index }));
  const valueOf = (step) => Math.ceil(10 * data.seconds[step] - 1e-6) / 10;
  const slider = Object.assign(find("#step"), { step: 0.1, max: valueOf(calls.length - 1) });
  slider.value = slider.max;
  const player = replay(data, {
    world: new DriveView(find("#world"), data),
    charts: makeCharts(data),
    slowest: 1,
    stepAt: (time) => current(calls, time + 1e-6).index,
    describe: (step, time) => describe(data, step, time),
    stops: {
      blocked: data.waits.map(([first]) => valueOf(first)),
      broken: data.broken.map(valueOf),
      changed: data.changes.slice(1).map((change) => valueOf(change.step)),
    },
  });
  for (const button of document.querySelectorAll("#events button")) {
    button.addEventListener("click", () => {
      player.seek(valueOf(Number(button.value)));
      find("#world").scrollIntoView({ block: "nearest" });
    });
  }
});
