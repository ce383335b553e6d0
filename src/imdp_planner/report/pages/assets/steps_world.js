// The world of a run of steps: what the planner knew, its tubes, the trail and the robot.

const SAFE_BIT = 128; // of a frame's pixel; the bits below it hold the uncertainty
const UNBOUNDED = SAFE_BIT - 1;
const RECENT_TUBES = 40;
const RECENT_MOVES = 150; // older ones are thinner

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

class StepsView extends WorldView {
  constructor(element, data) {
    super(element, data);
    this.ramp = data.ramp.map((colour) => [...channels(colour), 255]);
  }

  drawGround(step, layers) {
    const frame = this.decode(current(this.data.frames, step));
    if (frame && layers.has("uncertainty")) this.drawCells(frame, frame.image);
    if (frame && layers.has("unbounded")) this.drawCells(frame, frame.unknown);
    if (frame && layers.has("drift")) this.drawArrows(frame, frame.drift, this.colours.drift, 1.2);
  }

  drawPlans(step, layers) {
    if (layers.has("tube")) this.drawTubes(step);
  }

  drawRun(step, layers) {
    const frame = this.decode(current(this.data.frames, step));
    if (frame && layers.has("safe")) this.drawSafeSet(frame);
    if (frame && layers.has("policy")) this.drawPolicy(frame, step);
    if (layers.has("trail")) this.drawTrail(step);
    if (layers.has("blocking")) this.drawMarks(this.data.blocking[step] ?? [], CROSS, this.colours.blocking);
    this.drawRobot(step);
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

  drawCells({ extent, pixelSize }, image) {
    this.drawBitmap(image, extent, pixelSize, this.scale * pixelSize[0] < 1);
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
    this.stroke(route, this.colours.route, 2, 1, [5, 6]);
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

  drawRobot(step) {
    const { positions, targets } = this.data;
    const { ink } = this.colours;
    this.drawStart(positions[0]);
    if (targets[step]) {
      this.stroke(this.addLine(new Path2D(), [positions[step], targets[step]]), ink, 1.5, 1, [2, 4]);
      this.stroke(this.addDisc(new Path2D(), targets[step], 4), ink, 1.5);
    }
    const robot = this.addDisc(new Path2D(), positions[step], 7);
    this.stroke(robot, "white", 4);
    this.fill(robot, ink);
  }
}
