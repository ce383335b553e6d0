// The page of one run: the slider drives the world, the readout and the charts' cursors.

const PLAY_SECONDS = 15;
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
  return [
    `Step ${grouped(step)} of ${grouped(data.positions.length - 1)}`,
    data.tasks.length > 1 && `task ${current(data.tasks, step).formula}`,
    `at ${data.strip ? x : `(${x}, ${y})`} m`,
    data.laps[step] > 0 && `${grouped(data.laps[step])} ${data.laps[step] > 1 ? "laps" : "lap"} done`,
    data.overall[step] ? `probability ≥ ${data.overall[step]}` : "probability unproven",
    `${bounds.join(" to ")} while the bounds hold`,
    change.step > 0 && `world changed at step ${grouped(change.step)}`,
    map.step !== change.step && `map from step ${grouped(map.step)}`,
    frame && frame.step !== step && `layers from step ${grouped(frame.step)}`,
    current(data.backdrops, step).caption,
  ].filter(Boolean).join(" · ");
}

/** Moves the slider on with the clock, and calls `show` for each new step. */
class Player {
  constructor(button, slider, show) {
    Object.assign(this, { button, slider, show, last: Number(slider.max), request: null });
    button.addEventListener("click", () => (this.request === null ? this.play() : this.pause()));
    slider.addEventListener("input", () => this.seek(this.step));
  }

  get step() {
    return this.slider.valueAsNumber;
  }

  seek(step) {
    this.pause();
    this.slider.value = clamp(Math.round(step), 0, this.last);
    this.show(this.step);
  }

  play() {
    if (this.step === this.last) this.seek(0);
    const [first, began] = [this.step, performance.now()];
    const rate = Math.max(this.last / PLAY_SECONDS, FEWEST_STEPS_A_SECOND) / 1000;
    const advance = () => {
      const step = Math.min(first + Math.floor(rate * (performance.now() - began)), this.last);
      if (step !== this.step) {
        this.slider.value = step;
        this.show(step);
      }
      if (step === this.last) this.pause();
      else this.request = requestAnimationFrame(advance);
    };
    this.button.textContent = "Pause";
    advance();
  }

  pause() {
    cancelAnimationFrame(this.request);
    this.request = null;
    this.button.textContent = "Play";
  }
}

start((data) => {
  const [left, right, bottom, top] = data.extent;
  find(".columns").classList.toggle("wide", right - left > 1.6 * (top - bottom));
  const world = new WorldView(find("#world"), data);
  const charts = makeCharts(data);

  function show(step) {
    const boxes = [...document.querySelectorAll("#layers input:checked")];
    world.draw(step, new Set(boxes.map((box) => box.name)));
    for (const chart of charts) chart.moveCursor(step);
    find("#activity").textContent = data.activities[step];
    find("#activity").classList.toggle("blocked", step in data.waits);
    find("#readout").textContent = describe(data, step);
    find("#wait").textContent = data.waits[step] ?? "";
    const learned = current(data.frames, step)?.learned;
    find("#learned")?.replaceChildren(learned || "Nothing stands out from the noise yet.");
    find("#step").setAttribute("aria-valuetext", `${data.activities[step]}. ${describe(data, step)}`);
  }

  const player = new Player(find("#play"), find("#step"), show);
  for (const chart of charts) chart.onSeek((step) => player.seek(step));
  find("#layers").addEventListener("change", () => show(player.step));
  const changes = data.changes.slice(1).map((change) => change.step);
  const stops = { certified: data.certifications, blocked: data.blockages, changed: changes };
  for (const [id, steps] of Object.entries(stops)) {
    const next = () => player.seek(steps.find((step) => step > player.step) ?? steps[0]);
    find(`#${id}`)?.addEventListener("click", next);
  }
  drawToWidth(find("#world"), () => {
    world.layOut();
    show(player.step);
  });
});
