// The run's data, and what it says about any one second. Actors go by their index, and the base station's is 0.

const BASE = 0;
const KNOWN_FREE = 1;
const KNOWN_WALL = 2;
const AT_GOAL_M = 0.75; // a robot that stands this near to its goal has arrived
const ROUNDING_M = 0.02; // of the distance between two recorded places
const WAITING = "waiting at goal"; // out of contact, as a robot is until its chain stands
const HELD = "paused or home"; // it would seem ready or relaying, but the operator keeps it from any goal

// Sets the cells of a run-length encoding: a gap, the length of a run, the next gap, and so on.
function fillRuns(cells, runs = [], value) {
  let at = 0;
  for (let i = 0; i < runs.length; i += 2) {
    at += runs[i];
    cells.fill(value, at, at + runs[i + 1]);
    at += runs[i + 1];
  }
}

class Mission {
  constructor(header) {
    Object.assign(this, header);
    this.heldState = this.states.push([HELD, this.colours.command]) - 1;
    if (this.centralised) this.states.push([WAITING, this.colours.waiting]);
    this.seconds = [];
    this.events = [];
    this.plans = [];
    this.deployments = []; // each plan, and a copy of it whenever its goals have moved with the map
    this.loops = [];
    this.logged = [];
    this.marks = [];
    this.faults = new FaultLog();
    this.commands = new CommandLog(this.homeBy);
    this.eventsOf = this.names.map(() => []);
    this.programsOf = this.names.map(() => []); // each change of what it awaits or exposes
    this.targetEvents = this.targets.map(() => ({ seen: null, reported: null }));
    const size = this.width * this.height;
    this.truth = new Uint8Array(size);
    this.team = new Uint8Array(size);
    this.base = new Uint8Array(size);
    this.mappedUpTo = -1;
    fillRuns(this.truth, header.solid, 1);
  }

  get last() {
    return this.seconds.length - 1;
  }

  // Events come first, since a second's states depend on the plan.
  append(chunk) {
    for (const event of chunk.events) this.addEvent(event);
    for (const second of chunk.seconds) this.addSecond(second);
  }

  addEvent(event) {
    event.index = this.events.length;
    this.events.push(event);
    this.faults.take(event);
    this.commands.take(event);
    this.eventsOf[this.names.indexOf(event.actor)]?.push(event);
    if (event.type === "mark") this.marks.push(event);
    if (event.type === "plan") this.plans.push(event);
    if (event.type === "plan") this.deployments.push({ since: event.t, plan: event });
    if (event.type === "map_moved") this.moveGoals(event);
    if (event.type === "loop_closed") this.loops.push(event);
    if (event.type === "end") this.ending = event;
    if (event.type === "target_seen") this.targetEvents[event.target].seen = event;
    if (event.type === "target_reported") this.targetEvents[event.target].reported = event;
    if (["log", "battery", "error"].includes(event.type)) this.logged.push(event);
  }

  moveGoals({ t, moved_goals }) {
    const plan = this.deployments.at(-1)?.plan;
    if (!plan || !moved_goals.length) return;
    const moved = (goal) => moved_goals.find(([old]) => distance(old, goal) === 0)?.[1] ?? goal;
    const goals = Object.fromEntries(Object.entries(plan.goals).map(([name, goal]) => [name, moved(goal)]));
    this.deployments.push({ since: t, plan: { ...plan, goals } });
  }

  addSecond(changes) {
    const { waiting, frontiers, cutOff, idle } = this.seconds.at(-1) ?? {};
    const second = { waiting, frontiers, cutOff, idle, ...changes };
    this.seconds.push(second);
    const t = this.last;
    for (const [actor, awaits, exposed] of second.programs ?? []) this.programsOf[actor].push({ t, awaits, exposed });
    for (const actor of this.centralised ? second.cutOff : []) {
      const isWaiting = this.state(actor, t)[0] === "out of contact" && this.hasArrived(actor, t);
      if (isWaiting) second.states[actor] = this.states.length - 1;
    }
    if (this.commands.mayHoldAny) this.markTheHeld(t);
  }

  markTheHeld(t) {
    for (let robot = 1; this.isRobot(robot); robot++) {
      const isAtRest = ["ready", "relaying"].includes(this.state(robot, t)[0]);
      if (isAtRest && this.commands.holds(this.names[robot], t)) this.seconds[t].states[robot] = this.heldState;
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
      this.mappedUpTo += 1;
      const second = this.seconds[this.mappedUpTo];
      fillRuns(this.team, second.team, 1);
      fillRuns(this.base, second.erased, 0);
      fillRuns(this.base, second.free, KNOWN_FREE);
      fillRuns(this.base, second.wall, KNOWN_WALL);
    }
    return true;
  }

  // Actors

  isRobot(actor) {
    return actor > BASE && actor <= this.settings.robots;
  }

  isBreadcrumb(actor) {
    return actor > this.settings.robots + this.fixedRelays;
  }

  // All but the breadcrumbs that were never dropped.
  get cast() {
    return [...this.names.keys()].filter((actor) => this.last < 0 || !this.isCarried(actor, this.last));
  }

  // Metres in the grid's frame and radians, between two seconds if `time` is. `kind` may be "believed".
  pose(actor, time, kind = "poses") {
    const t = Math.floor(time);
    const poseAt = (second) => this.seconds[second][kind].slice(3 * actor, 3 * actor + 3);
    const [x, y, heading] = poseAt(t);
    const [nextX, nextY] = poseAt(Math.min(t + 1, this.last));
    const share = time - t;
    return [x + share * (nextX - x), y + share * (nextY - y), heading].map((hundredths) => hundredths / 100);
  }

  // Its name and its colour.
  state(actor, t) {
    return this.states[this.seconds[t].states[actor]];
  }

  isCarried(actor, t) {
    return this.state(actor, t)[0] === "carried";
  }

  isCrashed(actor, t) {
    return this.state(actor, t)[0] === "crashed";
  }

  isCutOff(actor, t) {
    return this.seconds[t].cutOff.includes(actor);
  }

  // The first second of the unbroken stretch up to t in which `holds` is true.
  since(t, holds) {
    let first = t;
    while (first > 0 && holds(first - 1)) first -= 1;
    return first;
  }

  latestEvent(actor, t, isWanted) {
    return this.eventsOf[actor].findLast((event) => event.t <= t && isWanted(event));
  }

  programAt(actor, t) {
    return this.programsOf[actor].findLast((change) => change.t <= t);
  }

  faultsNaming(actor, t) {
    return this.faults.activeAt(t).filter((fault) => fault.actor === this.names[actor]);
  }

  // Plans

  planAt(t) {
    return this.deployments.findLast(({ since }) => since <= t)?.plan;
  }

  // A robot's goal in the map's frame, unless the base station has dropped it since the plan.
  goalAt(actor, t) {
    const name = this.names[actor];
    const plan = this.planAt(t);
    if (!plan?.goals[name]) return null;
    const release = this.latestEvent(actor, t, (event) => event.type === "release");
    if (release?.index > plan.index) return null;
    return { position: plan.goals[name], kind: plan.at_frontier.includes(name) ? "frontier" : "relay post" };
  }

  // Whether it stands still at its goal. After a pose jump, that is where it believes the goal to be.
  hasArrived(actor, t) {
    const goal = this.seconds[t].idle.includes(actor) && this.goalAt(actor, t);
    if (!goal) return false;
    if (this.localiser) return distance(this.pose(actor, t, "believed"), this.fromMap(goal.position)) <= AT_GOAL_M;
    const jumps = this.faultsNaming(actor, t).filter((fault) => fault.by);
    const aim = jumps.reduce(([x, y], { by }) => [x - by[0], y - by[1]], goal.position);
    return distance(this.pose(actor, t), this.fromMap(aim)) <= AT_GOAL_M;
  }

  // The robots that the plan puts between this one and the base station, the nearest first.
  plannedRelays(actor, t) {
    const parents = this.planAt(t)?.parents ?? {};
    const relays = [];
    let hop = this.names.indexOf(parents[this.names[actor]]);
    while (hop > BASE && !relays.includes(hop)) {
      relays.push(hop);
      hop = this.names.indexOf(parents[this.names[hop]]);
    }
    return relays;
  }

  // A plan names only robots, so a link of its tree that no radio spans must pass fixed relays or breadcrumbs.
  // This is the way of fewest hops between its ends, by breadth-first search over the hops that `isOpen` allows.
  // It is null if there is none.
  plannedWay(near, far, t, isOpen = () => true) {
    const plan = this.planAt(t);
    const placeOf = (actor) => {
      const goal = plan.goals[this.names[actor]];
      return goal ? this.fromMap(goal) : this.pose(actor, t);
    };
    const isInRange = (a, b) => distance(placeOf(a), placeOf(b)) <= this.longestLink + ROUNDING_M;
    const stops = isInRange(near, far) ? [far] : [far, ...this.relaysTrustedBy(plan)];
    const ways = new Map([[near, [near]]]);
    for (const [node, way] of ways) {
      for (const next of stops) {
        if (!ways.has(next) && isInRange(node, next) && isOpen(node, next)) ways.set(next, [...way, next]);
      }
      if (ways.has(far)) return ways.get(far);
    }
    return null;
  }

  // The fixed relays and breadcrumbs that stood when a plan was made, and that the base station had not given up.
  relaysTrustedBy(plan) {
    const isVerdict = (event) => event.type === "relay_lost" || event.type === "relay_returned";
    const t = Math.min(Math.ceil(plan.t), this.last);
    const relays = [...this.names.keys()].slice(this.settings.robots + 1);
    const standing = relays.filter((relay) => !this.isCarried(relay, t));
    return standing.filter((relay) => this.latestEvent(relay, plan.t, isVerdict)?.type !== "relay_lost");
  }

  // What shows on the map. An event shows from the second in which it comes.

  targetState(target, t) {
    return ["reported", "seen"].find((state) => this.targetEvents[target][state]?.t < t + 1) ?? "unseen";
  }

  marksUpTo(t) {
    return this.marks.filter((mark) => mark.t < t + 1).slice(-this.mostMarks);
  }

  logUpTo(t) {
    return this.logged.filter((event) => event.t < t + 1);
  }

  // From the map's frame, which events use, to the grid's.
  fromMap([x, y]) {
    const [left, bottom, yaw] = this.origin;
    return rotated([x - left, y - bottom], -yaw);
  }

  toMap(point) {
    const [left, bottom, yaw] = this.origin;
    const [x, y] = rotated(point, yaw);
    return [left + x, bottom + y];
  }
}

function rotated([x, y], angle) {
  return [x * Math.cos(angle) - y * Math.sin(angle), x * Math.sin(angle) + y * Math.cos(angle)];
}
