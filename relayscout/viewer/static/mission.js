// The run's data, and what it says about any one second.

const KNOWN_FREE = 1, KNOWN_WALL = 2;
const byId = (id) => document.getElementById(id);

function fillRuns(cells, runs, value) {
  let at = 0;
  for (let i = 0; runs && i < runs.length; i += 2) {
    at += runs[i];
    cells.fill(value, at, at + runs[i + 1]);
    at += runs[i + 1];
  }
}

class Mission {
  constructor(header) {
    Object.assign(this, header);
    this.seconds = [];
    this.events = [];
    this.plans = [];
    this.logged = [];
    this.faults = [];
    this.marks = [];
    this.targetTimes = this.targets.map(() => ({ seen: Infinity, reported: Infinity }));
    const size = this.width * this.height;
    this.truth = new Uint8Array(size);
    this.team = new Uint8Array(size);
    this.base = new Uint8Array(size);
    this.mappedUpTo = -1;
    fillRuns(this.truth, header.solid, 1);
  }

  get last() { return this.seconds.length - 1; }

  get ending() { return this.events.findLast((event) => event.type === "end"); }

  append(chunk) {
    for (const second of chunk.seconds) {
      const before = this.seconds.at(-1);
      this.seconds.push({ waiting: before?.waiting, frontiers: before?.frontiers, ...second });
    }
    for (const event of chunk.events) {
      this.events.push(event);
      if (event.type === "fault" || event.type === "healed") this.noteFault(event);
      if (event.type === "mark") this.marks.push(event);
      if (event.target !== undefined) this.targetTimes[event.target][event.type.replace("target_", "")] = event.t;
      if (event.type === "plan") this.plans.push(event);
      if (["log", "battery", "error"].includes(event.type)) this.logged.push(event);
    }
  }

  // Brings `team` and `base` to second t. Returns whether they may have changed.
  mapTo(t) {
    if (t === this.mappedUpTo) return false;
    if (t < this.mappedUpTo) {
      this.team.fill(0);
      this.base.fill(0);
      this.mappedUpTo = -1;
    }
    while (this.mappedUpTo < t) {
      const second = this.seconds[++this.mappedUpTo];
      fillRuns(this.team, second.team, 1);
      fillRuns(this.base, second.free, KNOWN_FREE);
      fillRuns(this.base, second.wall, KNOWN_WALL);
    }
    return true;
  }

  // Metres in the grid's frame and radians, between two seconds if `time` is.
  pose(actor, time) {
    const t = Math.floor(time), share = time - t;
    const [now, next] = [t, Math.min(t + 1, this.last)].map((s) => this.seconds[s].poses.slice(3 * actor, 3 * actor + 3));
    return [0, 1, 2].map((i) => (now[i] + (i < 2 ? share * (next[i] - now[i]) : 0)) / 100);
  }

  state(actor, t) { return this.states[this.seconds[t].states[actor]]; }

  isCarried(actor, t) { return this.state(actor, t)[0] === "carried"; }

  targetState(target, t) { return ["reported", "seen"].find((state) => this.targetTimes[target][state] < t + 1) ?? "unseen"; }

  marksUpTo(t) { return this.marks.filter((mark) => mark.t < t + 1).slice(-this.mostMarks); }

  logUpTo(t) { return this.logged.filter((event) => event.t < t + 1); }

  planAt(t) { return this.plans.findLast((plan) => plan.t <= t); }

  // From the map's frame, which events use, to the grid's.
  fromMap([x, y]) {
    const [left, bottom, yaw] = this.origin, cos = Math.cos(yaw), sin = Math.sin(yaw);
    return [cos * (x - left) + sin * (y - bottom), cos * (y - bottom) - sin * (x - left)];
  }

  faultsAt(t) { return this.faults.filter((fault) => fault.t <= t && t < fault.until); }

  // Each fault gets the time at which it healed.
  noteFault(event) {
    const identity = JSON.stringify({ ...event, t: 0, type: "" });
    if (event.type === "fault") this.faults.push({ ...event, until: event.clear ? event.t + 1 : Infinity, identity });
    else Object.assign(this.faults.find((fault) => fault.until === Infinity && fault.identity === identity) ?? {}, { until: event.t });
  }
}

// Matches a canvas's pixels to its size on screen, and returns a context that draws in CSS pixels.
function sharpContext(canvas) {
  const ratio = window.devicePixelRatio || 1;
  canvas.width = Math.round(canvas.clientWidth * ratio);
  canvas.height = Math.round(canvas.clientHeight * ratio);
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  context.font = "12px system-ui, sans-serif";
  return context;
}
