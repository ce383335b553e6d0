// The world at one step, on a canvas. Region names are text that lies over it.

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

const CROSS = "m-4,-4l8,8m0,-8l-8,8";

/** A subclass draws what lies under the walls (`drawGround`), over the regions (`drawPlans`), and on top (`drawRun`). */
class WorldView {
  constructor(element, data) {
    this.element = element;
    this.data = data;
    this.colours = data.colours;
    this.canvas = element.querySelector("canvas");
    this.labels = element.querySelector("#labels");
    this.context = this.canvas.getContext("2d");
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
    const tallest = Math.max(0.6 * innerHeight, 320);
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
    const { context, data, box } = this;
    const backdrop = current(data.backdrops, step);
    const areas = backdrop.areas.map((index) => data.areas[index]);
    context.clearRect(0, 0, this.element.clientWidth, box.height + 100);
    context.save();
    context.beginPath();
    context.rect(box.x, box.y, box.width, box.height);
    context.clip();
    if (layers.has("relief")) this.drawHills();
    this.drawGround(step, layers);
    if (layers.has("forbidden")) this.drawWalls(current(data.maps, step));
    if (layers.has("regions")) areas.forEach((area) => this.drawArea(area));
    this.drawPlans(step, layers);
    context.restore();
    this.drawAxes();
    this.drawRun(step, layers);
    this.writeLabels(backdrop, areas);
    this.labels.hidden = !layers.has("regions");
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

  stroke(path, colour, width, opacity = 1, dashes = []) {
    const { context } = this;
    context.setLineDash(dashes);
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

  /** `shape` is an SVG path around the point, in pixels. */
  drawMarks(points, shape, colour) {
    const path = new Path2D(points.map((point) => `M${this.place(point)}${shape}`).join(""));
    this.stroke(path, "white", 5);
    this.stroke(path, colour, 2.5);
  }

  drawStart(point) {
    const square = new Path2D(`M${this.place(point)}m-5,-5h10v10h-10z`);
    this.fill(square, "white");
    this.stroke(square, this.colours.ink, 1.8);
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
