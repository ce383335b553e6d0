// The page of a run of steps.

const FEWEST_STEPS_A_SECOND = 4;
const MOST_MILESTONES = 12; // more would hide the chart

const milestones = (steps, text, colour, height) =>
  steps.slice(0, MOST_MILESTONES).map((step, i) => milestone(step, i ? "" : text, colour, height));

function makeCharts(data) {
  const steps = data.positions.map((_, step) => step);
  const along = { x: [0, Math.max(steps.length - 1, 1)], xLabel: "step" };
  const wanted = steps.map((step) => current(data.tasks, step).wanted);
  const probability = new Chart(find("#probability"), {
    ...along,
    y: [-0.03, 1.03],
    marks: [
      band(steps, data.lower, data.upper, "faint"),
      line(steps, data.upper, "faint", 2.5),
      line(steps, wanted, "ink", 1, { "stroke-dasharray": "4 5" }),
      line(steps, data.lower, "muted", 1.5),
      line(steps, data.overall, "curve", 2.5),
      ...milestones(data.certifications, "certified", "certified", 14),
      ...milestones(data.blockages, "blocked", "blocking", 28),
    ],
  });
  const uncertainty = new Chart(find("#uncertainty"), {
    ...along,
    y: [0, 1.05 * largest(data.uncertainty) || 1],
    marks: [line(steps, data.uncertainty, "curve", steps.length > 2000 ? 1 : 2.5)],
  });
  const { steps: sampled, missed, allowed, outside } = data.residuals;
  const limit = 1.08 * largest([...missed.flat(), ...allowed.flat()].map(Math.abs)) || 1;
  const residuals = [...document.querySelectorAll(".residuals")].map((element, axis) => {
    const ofOutliers = (values) => outside[axis].map((i) => values[i]);
    return new Chart(element, {
      ...along,
      y: [-limit, limit],
      yLabel: `${element.dataset.axis} (m)`,
      marks: [
        band(sampled, allowed[axis].map((value) => -value), allowed[axis], "tube"),
        dots(sampled, missed[axis]),
        crosses(ofOutliers(sampled), ofOutliers(missed[axis])),
      ],
    });
  });
  return [probability, uncertainty, ...residuals];
}

function describe(data, step) {
  const frame = current(data.frames, step);
  const [x, y] = data.positions[step].map((value) => value.toFixed(2));
  const bounds = [...new Set([data.lower[step], data.upper[step]])];
  const [map, change] = [current(data.maps, step), current(data.changes, step)];
  const facts = [
    `Step ${grouped(step)} of ${grouped(data.positions.length - 1)}`,
    data.tasks.length > 1 && `task ${current(data.tasks, step).formula}`,
    `at ${data.strip ? x : `(${x}, ${y})`} m`,
    lapsDone(data.laps[step]),
    chance(data.overall[step]),
    `${bounds.join(" to ")} while the bounds hold`,
    change.step > 0 && `world changed at step ${grouped(change.step)}`,
    map.step !== change.step && `map from step ${grouped(map.step)}`,
    frame && frame.step !== step && `layers from step ${grouped(frame.step)}`,
    current(data.backdrops, step).caption,
  ];
  return { activity: data.activities[step], facts, reason: data.waits[step], learned: frame?.learned };
}

start((data) => {
  const changes = data.changes.slice(1).map((change) => change.step);
  replay(data, {
    world: new StepsView(find("#world"), data),
    charts: makeCharts(data),
    slowest: FEWEST_STEPS_A_SECOND,
    stepAt: (step) => step,
    describe: (step) => describe(data, step),
    stops: { certified: data.certifications, blocked: data.blockages, changed: changes },
  });
});
