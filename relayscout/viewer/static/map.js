// The map: cells, zones, faults, trails, links, the planned tree, targets and the actors.

const TRAIL_S = 120;
const SPEECH_S = 8; // for which a robot's last log shows beside it
const SPEECH_LETTERS = 28;
const ROBOT_PX = 7;
const PICK_PX = { mouse: 16, finger: 24 };
const SCALE_BARS_M = [1, 2, 5, 10, 20, 50, 100, 500];
const LONGEST_SCALE_BAR_PX = 120;
const [UNSEEN_FLOOR, UNSEEN_WALL, TEAM_ONLY, FLOOR, WALL] = [0, 1, 2, 3, 4]; // indices into `mapColours`

const floorOrWall = (isSolid) => (isSolid ? WALL : FLOOR);

// For each choice of whose map to show: a cell's colour from (truly solid, seen, state at the base).
const SHADING = {
  all(isSolid, isSeen, atBase) {
    if (atBase) return floorOrWall(atBase === KNOWN_WALL);
    if (isSeen) return isSolid ? WALL : TEAM_ONLY;
    return isSolid ? UNSEEN_WALL : UNSEEN_FLOOR;
  },
  base: (isSolid, isSeen, atBase) => (atBase ? floorOrWall(atBase === KNOWN_WALL) : UNSEEN_WALL),
  team: (isSolid, isSeen) => (isSeen ? floorOrWall(isSolid) : UNSEEN_WALL),
  own: (isSolid, isSeen) => (isSeen ? floorOrWall(isSolid) : UNSEEN_WALL),
  truth: floorOrWall,
};

const showsTheTruth = (knowledge) => knowledge === "all" || knowledge === "truth";

class MapView {
  // It calls `onTap(point, reach)` with a point of the canvas, and how far off it the mouse or the finger may be.
  constructor(canvas, mission, onTap, onChange) {
    Object.assign(this, { canvas, mission, onChange });
    this.camera = new Camera(canvas, mission);
    this.ownView = new OwnView(mission);
    this.commandLayer = new CommandLayer(this);
    this.beliefLayer = mission.localiser && new BeliefLayer(this);
    this.spots = []; // where each actor is on the canvas
    this.present = []; // the actors that are on the map
    this.cells = element("canvas", "", { width: mission.width, height: mission.height });
    this.image = new ImageData(mission.width, mission.height);
    this.palette = pixelsOf(mission.mapColours.map(([, colour]) => colour));
    new Gestures(canvas, {
      onTap: (point, isFinger) => onTap(point, isFinger ? PICK_PX.finger : PICK_PX.mouse),
      onDrag: (dx, dy) => this.panBy(dx, dy),
      onZoom: (factor, about) => this.zoomBy(factor, about),
    });
  }

  get labels() {
    return this.pen.labels;
  }

  panBy(dx, dy) {
    this.camera.panBy(dx, dy);
    this.onChange();
  }

  zoomBy(factor, about) {
    this.camera.zoomBy(factor, about);
    this.onChange();
  }

  fit() {
    this.camera.fit();
    this.onChange();
  }

  // The nearest within reach. A robot comes before a relay or the base station on the same spot.
  actorAt(point, reach) {
    const away = (actor) => distance(this.spots[actor], point) + (this.mission.isRobot(actor) ? 0 : 1);
    const [nearest] = this.present.filter((actor) => away(actor) < reach).sort((a, b) => away(a) - away(b));
    return nearest ?? null;
  }

  draw({ time, knowledge, layers, selected, operator }) {
    const { mission } = this;
    const t = Math.floor(time);
    this.onScreen = this.camera.projection();
    this.metre = this.camera.pixelsPerMetre;
    this.spots = mission.names.map((_, actor) => this.onScreen(mission.pose(actor, time)));
    this.present = [...mission.names.keys()].filter((actor) => !mission.isCarried(actor, t));
    this.pen = new Pen(
      this.canvas,
      mission.colours.ink,
      this.present.map((actor) => this.spots[actor]),
    );

    this.drawCells(t, knowledge, selected);
    this.commandLayer.drawZones(t);
    if (showsTheTruth(knowledge)) this.drawFaultAreas(t);
    if (knowledge === "own") this.drawScan(t, selected);
    if (layers.trails) this.drawTrails(t, selected);
    if (layers.loops) this.beliefLayer.drawLoops(time);
    if (layers.frontiers) this.drawFrontiers(t);
    if (layers.load) this.drawLoad(t, selected);
    if (layers.links) this.drawLinks(t);
    if (layers.plan) this.drawPlan(t, selected);
    this.targets = this.targetsKnown(t, knowledge);
    for (const { spot, state } of this.targets) this.pen.star(spot, mission.targetColours[state]);
    this.commandLayer.drawErrands(t);
    if (layers.beliefs) this.beliefLayer.drawBeliefs(time);
    for (const actor of this.present) this.drawActor(actor, time, actor === selected);
    this.commandLayer.ringTheUnaware(t);
    this.nameActors(t, selected);
    for (const { spot, number } of this.targets) this.pen.labelBeside(String(number), spot);
    this.drawSpeech(t);
    this.drawMarks(t);
    this.commandLayer.labelWeights(t);
    operator?.sketch?.draw();
    this.drawScaleBar();
  }

  mapPointOnScreen(point) {
    return this.onScreen(this.mission.fromMap(point));
  }

  drawCells(t, knowledge, selected) {
    const { mission, canvas } = this;
    const { context } = this.pen;
    this.shade(t, knowledge, selected);
    context.fillStyle = mission.mapColours[knowledge === "truth" ? WALL : UNSEEN_WALL][1];
    context.fillRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    const [width, height] = this.camera.size;
    const [left, top] = this.onScreen([0, height]);
    context.imageSmoothingEnabled = this.metre * mission.resolution < 2;
    context.drawImage(this.cells, left, top, width * this.metre, height * this.metre);
  }

  // Paints a pixel for each cell, unless they are as they were.
  shade(t, knowledge, selected) {
    const { mission } = this;
    const isOwn = knowledge === "own";
    const haveMapsChanged = mission.mapTo(t);
    const hasOwnViewChanged = isOwn && this.ownView.mapTo(selected, t);
    if (!haveMapsChanged && !hasOwnViewChanged && knowledge === this.shaded) return;
    this.shaded = knowledge;
    // A cell's key has a bit for solid, a bit for seen, and then its state at the base.
    const colourOf = (key) => this.palette[SHADING[knowledge](key & 1, (key >> 1) & 1, key >> 2)];
    const table = Uint32Array.from({ length: 12 }, (_, key) => colourOf(key));
    const pixels = new Uint32Array(this.image.data.buffer);
    const { width, height, truth, base } = mission;
    const seen = isOwn ? this.ownView.seen : mission.team;
    for (let row = 0; row < height; row++) {
      const firstPixel = (height - 1 - row) * width;
      for (let column = 0; column < width; column++) {
        const cell = row * width + column;
        pixels[firstPixel + column] = table[truth[cell] | (seen[cell] << 1) | (base[cell] << 2)];
      }
    }
    this.cells.getContext("2d").putImageData(this.image, 0, 0);
  }

  drawFaultAreas(t) {
    const { faults, colours } = this.mission;
    const discOf = (fault) => [this.mapPointOnScreen(fault.center), fault.radius * this.metre];
    for (const fault of faults.at(t).filter((each) => each.center)) {
      const [centre, radius] = discOf(fault);
      const isJam = fault.kind === "jam";
      const cleared = isJam ? [] : faults.clearingsOf(fault, t).map(discOf);
      const fill = isJam ? `${colours.fault}30` : "#232a3499";
      this.pen.outside(cleared, () => this.pen.disc(centre, radius, fill, colours.fault));
      this.pen.labelBeside(fault.kind, centre, true);
    }
  }

  drawScan(t, actor) {
    const from = this.onScreen(this.mission.pose(actor, t));
    for (const [x, y, isHit] of this.ownView.scan(actor, t)) {
      this.pen.stroke([from, this.onScreen([x, y])], "#56b4e944", 1);
      if (isHit) this.pen.disc(this.onScreen([x, y]), 1.5, this.mission.colours.fault);
    }
  }

  // The selected robot's goes back to the start.
  drawTrails(t, selected) {
    const { mission } = this;
    for (const actor of this.present.filter((each) => mission.isRobot(each))) {
      const track = [];
      const start = actor === selected ? 0 : Math.max(t - TRAIL_S, 0);
      for (let second = start; second <= t; second++) track.push(this.onScreen(mission.pose(actor, second)));
      this.pen.stroke([...track, this.spots[actor]], actor === selected ? "#0072b2" : mission.colours.trail, 1.5);
    }
  }

  drawFrontiers(t) {
    const { seconds, colours } = this.mission;
    const radius = Math.min(0.35 * this.metre, 3);
    for (const frontier of seconds[t].frontiers) this.pen.disc(this.onScreen(frontier), radius, colours.frontier);
  }

  drawLoad(t, selected) {
    const { load = [] } = this.mission.seconds[t];
    for (let i = 0; i < load.length; i += 3) {
      const [a, b, bytes] = load.slice(i, i + 3);
      const ends = [this.spots[a], this.spots[b]];
      this.pen.stroke(ends, this.mission.colours.load, Math.max(4 * Math.log10(bytes) - 6, 2));
      if (a !== selected && b !== selected) continue;
      const kilobits = (8 * bytes) / 1000;
      this.pen.labelBeside(`${kilobits.toFixed(kilobits < 10 ? 1 : 0)} kb/s`, midpoint(...ends));
    }
  }

  drawLinks(t) {
    const { links } = this.mission.seconds[t];
    for (let i = 0; i < links.length; i += 2) {
      this.pen.stroke([this.spots[links[i]], this.spots[links[i + 1]]], this.mission.colours.link, 1.5);
    }
  }

  drawPlan(t, selected) {
    const { mission, pen } = this;
    const { colours } = mission;
    const plan = mission.planAt(t);
    if (!plan) return;
    const goalOf = (name) => (plan.goals[name] ? this.mapPointOnScreen(plan.goals[name]) : this.spots[BASE]);
    for (const name of Object.keys(plan.goals)) {
      const actor = mission.names.indexOf(name);
      const goal = mission.goalAt(actor, t);
      if (!goal) continue;
      const way = mission.plannedWay(actor, mission.names.indexOf(plan.parents[name]), t) ?? [];
      const relays = way.slice(1, -1).map((relay) => this.spots[relay]);
      pen.stroke([goalOf(name), ...relays, goalOf(plan.parents[name])], colours.plan, 2, [6, 5]);
      pen.disc(goalOf(name), 5, goal.kind === "frontier" ? colours.frontier : "#fff", colours.plan);
      if (actor === selected) pen.stroke([this.spots[actor], goalOf(name)], colours.ink, 1, [2, 3]);
    }
  }

  // The targets that are known to whoever's map is shown.
  targetsKnown(t, knowledge) {
    const { mission } = this;
    return mission.targets.flatMap((point, number) => {
      const state = mission.targetState(number, t);
      const isKnown = {
        base: state === "reported",
        team: state !== "unseen",
        own: state !== "unseen" && this.ownView.hasSeen(point),
      };
      return showsTheTruth(knowledge) || isKnown[knowledge] ? [{ number, state, spot: this.onScreen(point) }] : [];
    });
  }

  // The base station is a square, a robot a disc with its heading, and a relay a smaller disc with a mast.
  drawActor(actor, time, isSelected) {
    const { mission, pen } = this;
    const { ink } = mission.colours;
    const [x, y] = this.spots[actor];
    const [, colour] = mission.state(actor, Math.floor(time));
    if (isSelected) pen.disc([x, y], ROBOT_PX + 5, "#ffffffaa", ink);
    if (actor === BASE) {
      pen.square([x, y], ROBOT_PX, ink);
    } else if (mission.isRobot(actor)) {
      const heading = mission.pose(actor, time)[2];
      pen.disc([x, y], ROBOT_PX, colour, ink);
      pen.stroke(
        [
          [x, y],
          [x + ROBOT_PX * Math.cos(heading), y - ROBOT_PX * Math.sin(heading)],
        ],
        "#fff",
        1.5,
      );
    } else {
      pen.disc([x, y], ROBOT_PX - 2, colour, ink);
      pen.stroke(
        [
          [x, y - ROBOT_PX + 2],
          [x, y - 2 * ROBOT_PX],
        ],
        ink,
        2,
      );
    }
  }

  // The selected actor comes first, then those with a remark. A name with no room waits until the map is zoomed in.
  nameActors(t, selected) {
    const { mission, pen } = this;
    const faults = mission.faults.at(t);
    const named = this.present.map((actor) => {
      const name = mission.names[actor];
      const kinds = new Set(faults.filter((fault) => namedIn(fault).includes(name)).map((fault) => spaced(fault.kind)));
      if (!kinds.size && mission.isCrashed(actor, t)) kinds.add("crashed");
      const remarks = joined(", ", ...kinds, ...remarksOnCommands(mission, actor, t));
      const urgency = actor === selected ? 2 : Number(Boolean(remarks));
      return { actor, label: remarks ? `${name} (${remarks})` : name, hasFault: kinds.size > 0, urgency };
    });
    for (const { actor, label, hasFault } of named.sort((a, b) => b.urgency - a.urgency)) {
      if (hasFault) pen.disc(this.spots[actor], ROBOT_PX + 3, "transparent", mission.colours.fault);
      pen.labelBeside(label, this.spots[actor], actor === selected);
    }
  }

  drawSpeech(t) {
    const { mission } = this;
    const recent = mission.logUpTo(t).filter((event) => event.t > t - SPEECH_S);
    const lastWords = new Map(recent.map((event) => [event.actor, event.detail]));
    for (const [name, words] of lastWords) {
      const cut = words.length > SPEECH_LETTERS ? `${words.slice(0, SPEECH_LETTERS)}\u2026` : words;
      this.pen.labelBeside(cut, this.spots[mission.names.indexOf(name)]);
    }
  }

  drawMarks(t) {
    for (const mark of this.mission.marksUpTo(t).reverse()) {
      const spot = this.mapPointOnScreen(mark.position);
      this.pen.cross(spot, 4, this.mission.colours.plan);
      if (mark.label) this.pen.labelBeside(mark.label, spot);
    }
  }

  drawScaleBar() {
    const metres = SCALE_BARS_M.findLast((each) => each * this.metre < LONGEST_SCALE_BAR_PX) ?? 1;
    const right = 12 + metres * this.metre;
    const y = this.canvas.clientHeight - 14;
    this.pen.stroke(
      [
        [12, y],
        [right, y],
      ],
      this.mission.colours.ink,
      3,
    );
    this.pen.text(`${metres} m`, right + 6, y + 4);
  }
}

// Colours such as "#0072B2" as an image holds them: four bytes each.
function pixelsOf(colours) {
  const channelsOf = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  const bytes = colours.flatMap((colour) => [...channelsOf(colour), 255]);
  return new Uint32Array(Uint8Array.from(bytes).buffer);
}
