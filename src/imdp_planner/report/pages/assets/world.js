// The world at one step, on a canvas. Region names are text that lies over it.

const SAFE_BIT = 128; // of a frame's pixel; the bits below it hold the uncertainty
const UNBOUNDED = SAFE_BIT - 1;
const RECENT_TUBES = 40;
const RECENT_MOVES = 150; // older ones are thinner

/** Of items sorted by their `step`, the last that has begun. */
function current(items, step) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (items[middle].step <= step) low = middle + 1;
    else high = middle;
  }
  return items[low - 1];
}

/** The corners of the points' convex hull, in order. */
function hull(points) {
  const sorted = points.toSorted((a, b) => a[0] - b[0] || a[1] - b[1]);
  const turn = (a, b, c) => (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
  return [sorted, sorted.toReversed()].flatMap((side) => {
    const chain = [];
    for (const point of side) {
      while (chain.length > 1 && turn(chain.at(-2), chain.at(-1), point) <= 0) chain.pop();
      chain.push(point);
    }
    return chain;
  });
}

const BOX = [[-1, -1], [1, -1], [1, 1], [-1, 1]];
const DISC = Array.from({ length: 32 }, (_, i) => [Math.cos, Math.sin].map((f) => f((i * Math.PI) / 16)));
const CLEAR = [0, 0, 0, 0];
const channels = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));

class WorldView {
  constructor(element, data) {
    this.element = element;
    this.data = data;
    this.colours = data.colours;
    this.canvas = element.querySelector("canvas");
    this.labels = element.querySelector("#labels");
    this.context = this.canvas.getContext("2d");
    this.ramp = data.ramp.map((colour) => [...channels(colour), 255]);
    this.maps = new Maps(data.maps);
    if (data.hills) {
      const bytes = fromBase64(data.hills.colours);
      this.hills = this.bitmap(data.hills.shape, (i) => [...bytes.subarray(3 * i, 3 * i + 3), 255]);
    }
  }

  /** Fit the canvas to the page's width and the window's height. */
  layOut() {
    const [left, right, bottom, top] = this.data.extent;
    const margin = { left: 40, right: 12, top: 8, bottom: 24 };
    const width = this.element.clientWidth;
    const room = width - margin.left - margin.right;
    const tallest = Math.max(0.68 * innerHeight, 320);
    this.scale = Math.min(room / (right - left), tallest / (top - bottom));
    const size = { width: this.scale * (right - left), height: this.scale * (top - bottom) };
    this.box = { x: margin.left + (room - size.width) / 2, y: margin.top, ...size };
    this.canvas.width = Math.round(width * devicePixelRatio);
    this.canvas.height = Math.round((margin.top + size.height + margin.bottom) * devicePixelRatio);
    this.context.scale(devicePixelRatio, devicePixelRatio);
    this.canvas.dataset.origin = JSON.stringify([...this.place([0, 0]), this.scale]);
    this.labelled = this.walled = null;
  }

  place([x, y]) {
    const [left, , , top] = this.data.extent;
    return [this.box.x + this.scale * (x - left), this.box.y + this.scale * (top - y)];
  }

  /** `layers` is the set of the names that are switched on. */
  draw(step, layers) {
    const { context, data, box, colours } = this;
    const frame = this.decode(current(data.frames, step));
    const backdrop = current(data.backdrops, step);
    const areas = backdrop.areas.map((index) => data.areas[index]);
    context.clearRect(0, 0, this.element.clientWidth, box.height + 100);
    context.save();
    context.beginPath();
    context.rect(box.x, box.y, box.width, box.height);
    context.clip();
    if (layers.has("relief")) this.drawHills();
    if (frame && layers.has("uncertainty")) this.drawCells(frame, frame.image);
    if (frame && layers.has("unbounded")) this.drawCells(frame, frame.unknown);
    if (frame && layers.has("drift")) this.drawArrows(frame, frame.drift, colours.drift, 1.2);
    if (layers.has("forbidden")) this.drawWalls(current(data.maps, step));
    if (layers.has("regions")) areas.forEach((area) => this.drawArea(area));
    if (layers.has("tube")) this.drawTubes(step);
    context.restore();
    this.drawAxes();
    if (frame && layers.has("safe")) this.drawSafeSet(frame);
    if (frame && layers.has("policy")) this.drawPolicy(frame, step);
    if (layers.has("trail")) this.drawTrail(step);
    if (layers.has("blocking")) this.drawCrosses(data.blocking[step] ?? []);
    this.drawRobot(step);
    this.writeLabels(backdrop, areas);
    this.labels.hidden = !layers.has("regions");
  }

  decode(frame) {
    if (frame && frame.step !== this.decoded?.step) {
      const bytes = fromBase64(frame.pixels);
      const level = (i) => bytes[i] % SAFE_BIT;
      const veil = [...channels(this.colours.unbounded), 150];
      const image = this.bitmap(frame.shape, (i) => this.ramp[level(i)] ?? CLEAR);
      const unknown = this.bitmap(frame.shape, (i) => (level(i) === UNBOUNDED ? veil : CLEAR));
      this.decoded = { ...frame, bytes, image, unknown };
    }
    return frame && this.decoded;
  }

  bitmap([width, height], colourOf) {
    const image = new ImageData(width, height);
    for (let i = 0; i < width * height; i++) image.data.set(colourOf(i), 4 * i);
    const canvas = Object.assign(document.createElement("canvas"), { width, height });
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  }

  /** It tints what is there already, so that the relief shows through the uncertainty. */
  drawBitmap(image, [left, , bottom], [across, up], smooth) {
    const { context, scale } = this;
    context.save();
    Object.assign(context, { imageSmoothingEnabled: smooth, globalCompositeOperation: "multiply" });
    context.translate(...this.place([left, bottom]));
    context.scale(scale * across, -scale * up);
    context.drawImage(image, 0, 0);
    context.restore();
  }

  drawCells({ extent, pixelSize }, image) {
    this.drawBitmap(image, extent, pixelSize, this.scale * pixelSize[0] < 1);
  }

  drawHills() {
    const { extent, shape, contours } = this.data.hills;
    const size = (extent[1] - extent[0]) / shape[0];
    this.drawBitmap(this.hills, extent, [size, size], true);
    const lines = contours.reduce((sum, points) => this.addLine(sum, points), new Path2D());
    this.stroke(lines, this.colours.contour, 0.8);
  }

  /** The robot's radius is a round stroke along the pixels' outline. The picture is kept. */
  drawWalls(site) {
    const { width, height } = this.canvas;
    if (site !== this.walled) {
      this.walled = site;
      this.walls = Object.assign(document.createElement("canvas"), { width, height });
      const pen = Object.assign(this.walls.getContext("2d"), { lineJoin: "round" });
      const shapes = this.maps.layersOf(site).map((layer) => [layer, blockedShape(layer)]);
      for (const margins of [true, false]) {
        for (const [{ name, origin, size, radius }, shape] of shapes) {
          pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
          pen.translate(...this.place(origin));
          pen.scale(this.scale * size, -this.scale * size);
          pen.rotate(origin[2]);
          Object.assign(pen, { strokeStyle: this.colours.margin, fillStyle: this.colours[name] });
          pen.lineWidth = (2 * radius) / size;
          if (!margins) pen.fill(shape);
          else if (radius) pen.stroke(shape);
        }
      }
    }
    this.context.drawImage(this.walls, 0, 0, width / devicePixelRatio, height / devicePixelRatio);
  }

  /** The tubes of the latest moves, and more boldly that of the next. */
  drawTubes(step) {
    const [past, next] = [new Path2D(), new Path2D()];
    for (let i = Math.max(step - RECENT_TUBES, 0); i <= step; i++) {
      if (!this.data.tubes[i]) continue;
      const { round, sections } = this.data.tubes[i];
      const [first, turned, last] = sections.map(([x, y, across, up]) =>
        (round ? DISC : BOX).map(([u, v]) => [x + u * across, y + v * (this.data.strip ? across : up)]),
      );
      for (const end of [first, last]) this.addLine(i < step ? past : next, hull([...turned, ...end]));
    }
    for (const [path, weight] of [[past, 1], [next, 2]]) {
      this.fill(path, this.colours.tube, 0.2 * weight);
      this.stroke(path, this.colours.tube, 0.7 * weight);
    }
  }

  drawPolicy(frame, step) {
    if (!frame.route) return this.drawArrows(frame, frame.policy, this.colours.route, 1.5);
    if (!this.data.targets[step] || step - frame.step > this.data.routeSteps) return;
    const route = frame.route.reduce((sum, leg) => this.addLine(sum, leg), new Path2D());
    this.context.setLineDash([1, 5]);
    this.stroke(route, this.colours.route, 2.5);
    this.context.setLineDash([]);
  }

  stroke(path, colour, width, opacity = 1) {
    const { context } = this;
    Object.assign(context, { strokeStyle: colour, lineWidth: width, globalAlpha: opacity });
    Object.assign(context, { lineCap: "round", lineJoin: "round" });
    context.stroke(path);
    context.globalAlpha = 1;
  }

  fill(path, colour, opacity = 1) {
    Object.assign(this.context, { fillStyle: colour, globalAlpha: opacity });
    this.context.fill(path);
    this.context.globalAlpha = 1;
  }

  addLine(path, points) {
    points.forEach((point, i) => path[i ? "lineTo" : "moveTo"](...this.place(point)));
    return path;
  }

  addDisc(path, point, radius) {
    const [x, y] = this.place(point);
    path.moveTo(x + radius, y);
    path.arc(x, y, radius, 0, 2 * Math.PI);
    return path;
  }

  drawAxes() {
    const { context, box, colours } = this;
    const [left, right, bottom, top] = this.data.extent;
    const border = new Path2D();
    border.rect(box.x, box.y, box.width, box.height);
    this.stroke(border, colours.muted, 1);
    Object.assign(context, { font: "11px system-ui, sans-serif", fillStyle: colours.muted });
    context.textAlign = "center";
    ticks(left, right, box.width / 90).forEach((x, i) => {
      context.fillText(i ? x : `${x} m`, this.place([x, 0])[0], box.y + box.height + 17);
    });
    context.textAlign = "right";
    for (const y of this.data.strip ? [] : ticks(bottom, top, box.height / 90)) {
      context.fillText(y, box.x - 7, this.place([0, y])[1] + 4);
    }
  }

  drawArea({ rings, role }) {
    const { context, box, colours } = this;
    const path = rings.reduce((sum, ring) => this.addLine(sum, ring), new Path2D());
    this.fill(path, colours[`${role}_fill`], 0.9);
    this.stroke(path, colours[role], 1.3);
    if (role !== "avoid") return;
    const hatch = new Path2D();
    for (let x = box.x; x < box.x + box.width + box.height; x += 9) {
      hatch.moveTo(x, box.y);
      hatch.lineTo(x - box.height, box.y + box.height);
    }
    context.save();
    context.clip(path);
    this.stroke(hatch, colours.avoid, 1, 0.8);
    context.restore();
  }

  /** An outline, with a faint dot in each safe cell where there is room, to show its inside. */
  drawSafeSet({ bytes, shape: [columns, rows], pixelSize: [across, up], extent }) {
    const [left, right, bottom, top] = extent;
    const corner = (i, j) => [Math.min(left + i * across, right), Math.min(bottom + j * up, top)];
    const safe = (i, j) => i >= 0 && i < columns && bytes[j * columns + i] >= SAFE_BIT;
    const roomy = this.scale * across >= 12;
    const [edges, marks] = [new Path2D(), new Path2D()];
    for (let j = 0; j <= rows; j++) {
      for (let i = 0; i <= columns; i++) {
        const here = safe(i, j);
        if (here !== safe(i - 1, j)) this.addLine(edges, [corner(i, j), corner(i, j + 1)]);
        if (here !== safe(i, j - 1)) this.addLine(edges, [corner(i, j), corner(i + 1, j)]);
        if (here && roomy) this.addDisc(marks, corner(i + 0.5, j + 0.5), 1.3);
      }
    }
    this.fill(marks, this.colours.safe, 0.55);
    this.stroke(edges, this.colours.safe, roomy ? 2.5 : 1.5);
  }

  drawArrows({ arrowGap }, { places, vectors }, colour, width) {
    const unit = Math.min(this.scale * arrowGap, 60) / 100;
    const path = new Path2D();
    places.forEach((place, i) => {
      const [x, y] = this.place(place);
      const [dx, dy] = [unit * vectors[i][0], -unit * vectors[i][1]];
      const [tipX, tipY, head] = [x + dx / 2, y + dy / 2, Math.min(0.4 * Math.hypot(dx, dy), 7)];
      const angle = Math.atan2(dy, dx);
      path.moveTo(x - dx / 2, y - dy / 2);
      path.lineTo(tipX, tipY);
      for (const side of [angle - 0.5, angle + 0.5]) {
        path.moveTo(tipX, tipY);
        path.lineTo(tipX - head * Math.cos(side), tipY - head * Math.sin(side));
      }
    });
    this.stroke(path, colour, width, 0.8);
  }

  drawTrail(step) {
    const { data, colours } = this;
    const kinds = [colours.trail, colours.certified].map((colour) => {
      return { colour, old: new Path2D(), recent: new Path2D(), stops: new Path2D() };
    });
    for (let i = 0; i < step; i++) {
      const { old, recent, stops } = kinds[data.executing[i]];
      const move = data.paths[i] ?? [data.positions[i], data.positions[i + 1]];
      this.addLine(step - i > RECENT_MOVES ? old : recent, move);
      if (step - i <= RECENT_MOVES) this.addDisc(stops, data.positions[i], 2.5);
    }
    for (const { colour, old } of kinds) this.stroke(old, colour, 1, 0.7);
    for (const { colour, recent, stops } of kinds) {
      this.stroke(recent, colour, 1.8);
      this.stroke(stops, "white", 1.5);
      this.fill(stops, colour);
    }
  }

  drawCrosses(points) {
    const moves = points.map((point) => `M${this.place(point)}m-4,-4l8,8m0,-8l-8,8`);
    const path = new Path2D(moves.join(""));
    this.stroke(path, "white", 5);
    this.stroke(path, this.colours.blocking, 2.5);
  }

  drawRobot(step) {
    const { positions, targets } = this.data;
    const { ink } = this.colours;
    const origin = new Path2D(`M${this.place(positions[0])}m-5,-5h10v10h-10z`);
    this.fill(origin, "white");
    this.stroke(origin, ink, 1.8);
    if (targets[step]) {
      this.context.setLineDash([2, 4]);
      this.stroke(this.addLine(new Path2D(), [positions[step], targets[step]]), ink, 1.5);
      this.context.setLineDash([]);
      this.stroke(this.addDisc(new Path2D(), targets[step], 4), ink, 1.5);
    }
    const robot = this.addDisc(new Path2D(), positions[step], 7);
    this.stroke(robot, "white", 4);
    this.fill(robot, ink);
  }

  /** Labels are made anew only when they change, so that selecting their text works. */
  writeLabels(backdrop, areas) {
    if (backdrop === this.labelled) return;
    this.labelled = backdrop;
    const spans = areas.filter((area) => area.label).map(({ name, role, label: [place, [across, up]] }) => {
      const span = Object.assign(document.createElement("span"), { textContent: name, title: name });
      const [x, y] = this.place(place);
      Object.assign(span.style, {
        left: `${x + 3 * across}px`,
        top: `${y - 3 * up}px`,
        transform: `translate(${50 * (across - 1)}%, ${-50 * (up + 1)}%)`,
        borderColor: this.colours[role],
      });
      return span;
    });
    this.labels.replaceChildren(...spans);
  }
}
