// Charts in SVG. A mark is a function that draws itself on a Chart.

class Chart {
  /** `x` and `y` are the ranges shown. Along x only whole numbers are labelled. */
  constructor(element, { x, y, xLabel, yLabel = "", finestY = 0, marks }) {
    Object.assign(this, { element, xRange: x, yRange: y, xLabel, yLabel, finestY, marks });
    drawToWidth(element, () => this.draw());
  }

  x(value) {
    const [low, high] = this.xRange;
    return this.left + ((value - low) / (high - low)) * (this.right - this.left);
  }

  y(value) {
    const [low, high] = this.yRange;
    return this.bottom - ((value - low) / (high - low)) * (this.bottom - this.top);
  }

  point(x, y) {
    return `${this.x(x).toFixed(1)},${this.y(y).toFixed(1)}`;
  }

  add(tag, attributes, text = "") {
    const node = document.createElementNS(this.svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    return this.svg.appendChild(node);
  }

  stroke(d, colour, width, attributes = {}) {
    const round = { "stroke-linecap": "round", "stroke-linejoin": "round" };
    const look = { fill: "none", stroke: `var(--${colour})`, "stroke-width": width };
    return this.add("path", { d, ...round, ...look, ...attributes });
  }

  draw() {
    const { clientWidth: width, clientHeight: height } = this.element;
    this.element.innerHTML = `<svg viewBox="0 0 ${width} ${height}"></svg>`;
    this.svg = this.element.firstChild;
    Object.assign(this, { left: 50, right: width - 14, top: 8, bottom: height - 32 });
    const { left, right, top, bottom } = this;
    const centred = { "text-anchor": "middle" };
    for (const value of ticks(...this.yRange, Math.max((bottom - top) / 28, 4), this.finestY)) {
      const y = this.y(value);
      this.stroke(`M${left},${y}H${right}`, "rule", 1);
      this.add("text", { x: left - 6, y: y + 4, "text-anchor": "end" }, COMPACT.format(value));
    }
    for (const value of ticks(...this.xRange, (right - left) / 80, 1)) {
      this.add("text", { x: this.x(value), y: bottom + 15, ...centred }, grouped(value));
    }
    this.add("text", { x: (left + right) / 2, y: height - 3, ...centred }, this.xLabel);
    const upright = `translate(10,${(top + bottom) / 2}) rotate(-90)`;
    this.add("text", { transform: upright, ...centred }, this.yLabel);
    for (const mark of this.marks) mark(this);
    this.cursor = this.stroke("", "ink", 1, { class: "cursor" });
    if (this.at !== undefined) this.moveCursor(this.at);
  }

  moveCursor(value) {
    this.at = value;
    this.cursor.setAttribute("d", `M${this.x(value)},${this.top}V${this.bottom}`);
  }

  /** Call `seek` with the x value under the pointer while it is pressed. */
  onSeek(seek) {
    const [low, high] = this.xRange;
    const follow = (event) => {
      if (!(event.buttons & 1)) return;
      const pixel = event.clientX - this.element.getBoundingClientRect().left;
      seek(low + ((pixel - this.left) / (this.right - this.left)) * (high - low));
    };
    this.element.classList.add("seekable");
    this.element.addEventListener("pointerdown", follow);
    this.element.addEventListener("pointermove", follow);
  }
}

/** The points worth drawing: of each column of pixels the first, lowest, highest and last. */
function visible(chart, xs, ys) {
  const columns = new Map();
  ys.forEach((y, i) => {
    if (y === null) return;
    const column = Math.round(chart.x(xs[i]));
    const [first, low, high] = columns.get(column) ?? [i, i, i];
    columns.set(column, [first, y < ys[low] ? i : low, y > ys[high] ? i : high, i]);
  });
  return [...new Set([...columns.values()].flat())].sort((a, b) => a - b);
}

const outline = (chart, xs, ys) => visible(chart, xs, ys).map((i) => chart.point(xs[i], ys[i]));

const line = (xs, ys, colour, width, attributes) => (chart) => {
  const points = outline(chart, xs, ys);
  if (points.length) chart.stroke(`M${points.join("L")}h0`, colour, width, attributes);
};

const band = (xs, lows, highs, colour) => (chart) => {
  const points = [...outline(chart, xs, highs), ...outline(chart, xs, lows).reverse()];
  chart.add("polygon", { points: points.join(" "), fill: `var(--${colour})`, opacity: 0.25 });
};

/** Points that fall on one pixel are drawn once. */
function scatter(chart, xs, ys, shape) {
  const pixels = xs.map((x, i) => `M${Math.round(chart.x(x))},${Math.round(chart.y(ys[i]))}`);
  return [...new Set(pixels)].map((move) => move + shape).join("");
}

const dots = (xs, ys) => (chart) =>
  chart.stroke(scatter(chart, xs, ys, "h0"), "curve", xs.length > 400 ? 1.3 : 4.5);

const crosses = (xs, ys) => (chart) =>
  chart.stroke(scatter(chart, xs, ys, "m-4,-4l8,8m0,-8l-8,8"), "broken", 2, { class: "outside" });

const bars = (edges, counts) => (chart) =>
  counts.forEach((count, i) => {
    const [x, y] = [chart.x(edges[i]), chart.y(count)];
    const size = { width: Math.max(chart.x(edges[i + 1]) - x - 2, 1), height: chart.y(0) - y };
    chart.add("rect", { x: x + 1, y, ...size, rx: 2, fill: "var(--curve)" });
  });

const milestone = (value, text, colour, height) => (chart) => {
  const x = chart.x(value);
  chart.stroke(`M${x},${chart.top}V${chart.bottom}`, colour, 1.5, { "stroke-dasharray": "2 4" });
  const onLeft = x - chart.left > 70;
  const place = { x: x + (onLeft ? -5 : 5), "text-anchor": onLeft ? "end" : "start" };
  chart.add("text", { ...place, y: chart.bottom - height }, text);
};

/** Shades each range of x. */
const spans = (ranges, colour) => (chart) => {
  const boxes = ranges.map(([from, to]) => `M${chart.x(from)},${chart.top}H${chart.x(to) + 1}V${chart.bottom}H${chart.x(from)}z`);
  chart.add("path", { d: boxes.join(""), fill: `var(--${colour})`, opacity: 0.15, class: "spans" });
};

/** An upright line at each x. */
const rules = (xs, colour) => (chart) => {
  const lines = new Set(xs.map((x) => `M${Math.round(chart.x(x))},${chart.top}V${chart.bottom}`));
  chart.stroke([...lines].join(""), colour, 1.2, { class: "rules" });
};
