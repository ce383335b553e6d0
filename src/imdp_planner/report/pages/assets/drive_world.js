// The world of a rolling run: the route, the braking paths, both trails and the body.

const RECENT_SWEEPS = 40;

class DriveView extends WorldView {
  drawGround() {}

  /** The latest braking paths as one faint area, and the last in outline. */
  drawPlans(step, layers) {
    const { data, colours } = this;
    if (!layers.has("tube")) return;
    const reached = data.entries.indexOf(current(data.entries, step)) + 1;
    const sweeps = data.entries.slice(Math.max(reached - RECENT_SWEEPS, 0), reached);
    const all = sweeps.reduce((sum, { sweep }) => this.addLine(sum, sweep), new Path2D());
    const last = this.addLine(new Path2D(), sweeps.at(-1)?.sweep ?? []);
    this.fill(all, colours.tube, 0.2);
    this.fill(last, colours.tube, 0.25);
    this.stroke(last, colours.tube, 1.3);
  }

  drawRun(step, layers) {
    const { data, colours } = this;
    const path = (points) => this.addLine(new Path2D(), points);
    const row = data.rows[step];
    if (layers.has("policy")) {
      this.stroke(path(current(data.routes, step)?.points ?? []), colours.route, 2, 1, [5, 6]);
    }
    if (layers.has("trail")) this.stroke(path(data.positions.slice(0, step + 1)), colours.trail, 3);
    if (layers.has("truth")) this.stroke(path(data.truth.slice(0, row + 1)), colours.ink, 1.3);
    this.drawStart((data.truth ?? data.positions)[0]);
    const measured = [...data.positions[step], data.headings[step]];
    if (data.truth && layers.has("trail")) this.drawBody(step, measured, colours.trail, 0);
    this.drawBody(step, data.truth?.[row] ?? measured, colours.ink, 0.25);

    const soFar = (steps) => steps.filter((each) => each <= step).map((each) => data.positions[each]);
    if (layers.has("wait")) {
      this.drawMarks(soFar(data.waits.map(([first]) => first)), "m-5,0l5,-5l5,5l-5,5z", colours.blocking);
    }
    if (layers.has("broken")) this.drawMarks(soFar(data.broken), CROSS, colours.broken);
    if (layers.has("blocking")) {
      this.drawMarks(current(data.entries, step)?.blocking ?? [], CROSS, colours.blocking);
    }
  }

  /** Its outline, with a line from its origin to its front. */
  drawBody(step, [x, y, heading], colour, opacity) {
    const { outline } = current(this.data.bodies, step);
    const [cos, sin] = [Math.cos(heading), Math.sin(heading)];
    const placed = ([u, v]) => [x + u * cos - v * sin, y + u * sin + v * cos];
    const body = this.addLine(new Path2D(), outline.map(placed));
    body.closePath();
    this.fill(body, colour, opacity);
    const front = Math.max(largest(outline.map(([u]) => u)), 10 / this.scale);
    this.stroke(this.addLine(body, [[x, y], placed([front, 0])]), colour, 1.6);
    this.fill(this.addDisc(new Path2D(), [x, y], outline.length > 1 ? 2.5 : 5), colour);
  }
}
