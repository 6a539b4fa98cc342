// What one robot has itself seen. A recording holds no scans, so they are cast again on the true map, with no noise.

class OwnView {
  constructor(mission) {
    Object.assign(this, { mission, seen: new Uint8Array(mission.truth.length), actor: null, upTo: -1 });
  }

  // Brings `seen` to second t. Returns whether it may have changed.
  mapTo(actor, t) {
    if (actor === this.actor && t === this.upTo) return false;
    if (actor !== this.actor || t < this.upTo) Object.assign(this, { actor, upTo: -1 }).seen.fill(0);
    while (this.upTo < t) {
      const second = ++this.upTo, [state] = this.mission.state(actor, second);
      if (state === "crashed") this.seen.fill(0);
      else if (!second || `${this.mission.pose(actor, second)}` !== `${this.mission.pose(actor, second - 1)}`) this.scan(actor, second, this.seen);
    }
    return true;
  }

  // The end of each ray, and whether it hit, over all that the sensor faced in that second.
  scan(actor, t, seen = null) {
    const { mission } = this, { range, fov, step } = mission.sensors[actor - 1], [x, y, heading] = mission.pose(actor, t);
    const before = mission.pose(actor, Math.max(t - 1, 0))[2], turned = Math.atan2(Math.sin(heading - before), Math.cos(heading - before));
    const first = heading - Math.max(turned, 0) - fov / 2, span = Math.min(fov + Math.abs(turned), 2 * Math.PI);
    const spacing = seen ? Math.min(step, Math.max(mission.resolution / range, 0.004)) : step;  // the map fills between rays
    return Array.from({ length: Math.floor(span / spacing + 1e-6) + 1 }, (_, ray) => this.cast(x, y, first + ray * spacing, range, seen));
  }

  cast(x, y, angle, range, seen) {
    const { width, height, resolution, truth } = this.mission, cos = Math.cos(angle), sin = Math.sin(angle);
    let column = Math.floor(x / resolution), row = Math.floor(y / resolution), length = 0;
    let toColumn = ((column + (cos >= 0)) * resolution - x) / (cos || 1e-12), toRow = ((row + (sin >= 0)) * resolution - y) / (sin || 1e-12);
    while (length <= range && row >= 0 && row < height && column >= 0 && column < width) {
      if (seen) seen[row * width + column] = 1;
      if (truth[row * width + column]) break;
      length = Math.min(toColumn, toRow);
      if (toRow < toColumn) [row, toRow] = [row + Math.sign(sin), toRow + resolution / Math.abs(sin)];
      else [column, toColumn] = [column + Math.sign(cos), toColumn + resolution / Math.abs(cos)];
    }
    return [x + Math.min(length, range) * cos, y + Math.min(length, range) * sin, length <= range];
  }
}
