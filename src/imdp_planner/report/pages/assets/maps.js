// The forbidden pixels at each change of the world, rebuilt from the flips that the page holds.

class Maps {
  constructor(sites) {
    Object.assign(this, { sites, at: -1, layers: [] });
  }

  /** The layers of a site, each with `bits`: a byte for each pixel. */
  layersOf(site) {
    const wanted = this.sites.indexOf(site);
    // A flip undoes itself, so the way back is as short as the way forward, unless it lost a layer.
    while (this.at > wanted && this.undoable()) {
      this.layers = this.flipped(this.sites[this.at--].layers, this.sites[this.at].layers);
    }
    if (this.at > wanted) this.at = -1;
    while (this.at < wanted) {
      const { layers } = this.sites[++this.at];
      this.layers = this.flipped(layers, layers);
    }
    return this.layers;
  }

  undoable() {
    const [now, before] = [this.sites[this.at].layers, this.sites[this.at - 1].layers];
    return now.length === before.length && now.every((layer) => !layer.fresh);
  }

  /** The layers `described`, with the pixels that result from the flips of `changes`. */
  flipped(changes, described) {
    const named = (layers, name) => layers.find((layer) => layer.name === name);
    return changes.map(({ name, shape, fresh, runs }) => {
      const bits = fresh ? new Uint8Array(shape[0] * shape[1]) : named(this.layers, name).bits;
      for (let i = 0, at = 0; i < runs.length; i += 2) {
        at += runs[i];
        for (const end = at + runs[i + 1]; at < end; at++) bits[at] ^= 1;
      }
      return { ...named(described, name), bits };
    });
  }
}

/** The blocked pixels as rectangles, in units of a pixel. Beyond a `map`, all is blocked. */
function blockedShape({ name, shape: [rows, columns], bits }) {
  const path = new Path2D();
  let open = new Map(); // the first row of each run that the last row had
  for (let row = 0; row <= rows; row++) {
    const [line, next] = [bits.subarray(row * columns, (row + 1) * columns), new Map()];
    for (let from = line.indexOf(1), to; from >= 0; from = line.indexOf(1, to)) {
      to = line.indexOf(0, from);
      if (to < 0) to = columns;
      const run = from * (columns + 1) + to;
      next.set(run, open.get(run) ?? row);
    }
    for (const [run, first] of open) {
      const [from, to] = [Math.floor(run / (columns + 1)), run % (columns + 1)];
      if (!next.has(run)) path.rect(from, first, to - from, row - first);
    }
    open = next;
  }
  if (name === "map") {
    const far = 50 * Math.max(rows, columns);
    path.rect(-far, -far, 2 * far, 2 * far);
    path.rect(columns, 0, -columns, rows);
  }
  return path;
}
