// The replay of one run: the slider drives the world, the readout and the charts' cursors.

const PLAY_SECONDS = 15; // for a whole run, unless that would be slower than its `slowest`

/** Moves the slider on with the clock, and calls `show` for each new value. */
class Player {
  /** `slowest` is in the slider's units for each second. */
  constructor(button, slider, slowest, show) {
    Object.assign(this, { button, slider, slowest, show, last: Number(slider.max), request: null });
    button.addEventListener("click", () => (this.request === null ? this.play() : this.pause()));
    slider.addEventListener("input", () => this.seek(this.value));
  }

  get value() {
    return this.slider.valueAsNumber;
  }

  seek(value) {
    this.pause();
    this.slider.value = clamp(value, 0, this.last);
    this.show(this.value);
  }

  play() {
    if (this.value === this.last) this.seek(0);
    const [first, began] = [this.value, performance.now()];
    const rate = Math.max(this.last / PLAY_SECONDS, this.slowest) / 1000;
    const advance = () => {
      const before = this.value;
      this.slider.value = first + rate * (performance.now() - began);
      if (this.value !== before) this.show(this.value);
      if (this.value === this.last) this.pause();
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

/**
 * `stepAt` gives the step for a value of the slider, and `describe` the texts for that step.
 * `stops` holds, by the id of a button, the values that it goes to in turn.
 */
function replay(data, { world, charts, slowest, stepAt, describe, stops }) {
  const [left, right, bottom, top] = data.extent;
  find(".columns").classList.toggle("wide", right - left > 1.6 * (top - bottom));

  function show(value) {
    const step = stepAt(value);
    const boxes = [...document.querySelectorAll("#layers input:checked")];
    world.draw(step, new Set(boxes.map((box) => box.name)));
    for (const chart of charts) chart.moveCursor(value);
    const { activity, facts, reason, learned } = describe(step, value);
    const title = (step === data.positions.length - 1 && data.ending) || activity;
    const readout = facts.filter(Boolean).join(" · ");
    find("#activity").textContent = title;
    find("#readout").textContent = readout;
    find("#wait").textContent = reason ?? "";
    find("#learned")?.replaceChildren(learned || "Nothing stands out from the noise yet.");
    find("#step").setAttribute("aria-valuetext", `${title}. ${readout}`);
  }

  const player = new Player(find("#play"), find("#step"), slowest, show);
  for (const chart of charts) chart.onSeek((value) => player.seek(value));
  find("#layers").addEventListener("change", () => show(player.value));
  for (const [id, values] of Object.entries(stops)) {
    const next = () => player.seek(values.find((value) => value > player.value) ?? values[0]);
    find(`#${id}`)?.addEventListener("click", next);
  }
  drawToWidth(find("#world"), () => {
    world.layOut();
    show(player.value);
  });
  warnOfMissingLetters([...data.areas.map((area) => area.name), ...data.tasks.map((task) => task.formula)]);
  return player;
}

const lapsDone = (laps) => laps > 0 && `${grouped(laps)} ${laps > 1 ? "laps" : "lap"} done`;
const chance = (overall) => (overall ? `probability ≥ ${overall}` : "probability unproven");

/** A letter that no font has is drawn just like one that does not exist. */
function warnOfMissingLetters(texts) {
  const pen = new OffscreenCanvas(32, 32).getContext("2d", { willReadFrequently: true });
  pen.font = "20px system-ui, sans-serif";
  const look = (letter) => {
    pen.clearRect(0, 0, 32, 32);
    pen.fillText(letter, 2, 24);
    return pen.getImageData(0, 0, 32, 32).data.join();
  };
  const letters = new Set(texts.join("").match(/[^\0-\x7f]/gu));
  const box = look("\u{10fffd}");
  find("#font").hidden = ![...letters].slice(0, 500).some((letter) => look(letter) === box);
}
