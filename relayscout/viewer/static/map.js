// The map: cells, trails, links, the planned tree and the robots. Drag to pan, scroll to zoom.

const TRAIL_S = 120, SPEECH_S = 8, SPEECH_LETTERS = 28, ROBOT_PX = 7, PICK_PX = 16, LABEL_PX = 13, CROWD = 26;
const UNSEEN_FLOOR = 0, UNSEEN_WALL = 1, TEAM_ONLY = 2, FLOOR = 3, WALL = 4;

// For each choice of whose map to show: a cell's colour from (truly solid, seen by the team, state at the base).
const SHADING = {
  all: (solid, team, base) => (base ? FLOOR + base - 1 : team ? (solid ? WALL : TEAM_ONLY) : solid ? UNSEEN_WALL : UNSEEN_FLOOR),
  base: (solid, team, base) => (base ? FLOOR + base - 1 : UNSEEN_WALL),
  team: (solid, team) => (team ? FLOOR + solid : UNSEEN_WALL),
  truth: (solid) => FLOOR + solid,
  own: (solid, seen) => (seen ? FLOOR + solid : UNSEEN_WALL),
};

class MapView {
  constructor(canvas, mission, onPick, onChange) {
    Object.assign(this, { canvas, mission, onChange, zoom: 1, pan: [0, 0], spots: [], ownView: new OwnView(mission) });
    this.cells = Object.assign(document.createElement("canvas"), { width: mission.width, height: mission.height });
    this.image = new ImageData(mission.width, mission.height);
    const bytes = mission.mapColours.flatMap(([, hex]) => [...[1, 3, 5].map((at) => parseInt(hex.substr(at, 2), 16)), 255]);
    this.palette = new Uint32Array(Uint8Array.from(bytes).buffer);
    let dragged = 0;
    canvas.onpointerdown = (event) => { dragged = 0; canvas.setPointerCapture(event.pointerId); };
    canvas.onpointermove = (event) => {
      if (!canvas.hasPointerCapture(event.pointerId)) return;
      dragged += Math.hypot(event.movementX, event.movementY);
      this.panBy(event.movementX, event.movementY);
    };
    canvas.onclick = (event) => { if (dragged < 5) onPick(this.robotAt(event.offsetX, event.offsetY)); };
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoomBy(Math.exp(-event.deltaY / 400), [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2]);
    }, { passive: false });
  }

  panBy(x, y) { this.pan = [this.pan[0] + x, this.pan[1] + y]; this.onChange(); }

  fit() { this.zoom = 1; this.pan = [0, 0]; this.onChange(); }

  zoomBy(factor, about = [0, 0]) {
    const applied = Math.min(Math.max(this.zoom * factor, 0.5), 40) / this.zoom;
    this.zoom *= applied;
    this.pan = this.pan.map((offset, axis) => about[axis] + (offset - about[axis]) * applied);
    this.onChange();
  }

  robotAt(x, y) {
    const away = this.spots.map((spot, actor) => (actor ? Math.hypot(spot[0] - x, spot[1] - y) : Infinity));
    const nearest = Math.min(...away);
    return nearest < PICK_PX ? away.indexOf(nearest) : null;
  }

  draw({ time, knowledge, layers, selected }) {
    const { mission, canvas } = this, t = Math.floor(time), second = mission.seconds[t], colours = mission.colours;
    const pen = (this.pen = sharpContext(canvas));
    const cell = this.zoom * Math.min(canvas.clientWidth / mission.width, canvas.clientHeight / mission.height);
    const left = (canvas.clientWidth - cell * mission.width) / 2 + this.pan[0];
    const bottom = (canvas.clientHeight + cell * mission.height) / 2 + this.pan[1];
    const metre = cell / mission.resolution, onScreen = ([x, y]) => [left + x * metre, bottom - y * metre];

    const viewer = knowledge === "own" ? selected : null;
    this.labels = [];
    this.shade(t, knowledge, viewer);
    pen.fillStyle = mission.mapColours[knowledge === "truth" ? WALL : UNSEEN_WALL][1];
    pen.fillRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    pen.imageSmoothingEnabled = cell < 2;
    pen.drawImage(this.cells, left, bottom - cell * mission.height, cell * mission.width, cell * mission.height);

    this.spots = mission.names.map((_, actor) => onScreen(mission.pose(actor, time)));
    for (const fault of mission.faultsAt(t).filter((each) => each.center && !each.clear)) {
      const centre = onScreen(mission.fromMap(fault.center));
      this.disc(centre, fault.radius * metre, fault.kind === "jam" ? `${colours.fault}30` : "#232a3499", colours.fault);
      this.labelBeside(fault.kind, centre, true);
    }
    if (viewer && mission.state(viewer, t)[0] !== "crashed") {
      const from = onScreen(mission.pose(viewer, t));
      for (const [x, y, isHit] of this.ownView.scan(viewer, t)) {
        this.stroke([from, onScreen([x, y])], "#56b4e944", 1);
        if (isHit) this.disc(onScreen([x, y]), 1.5, colours.fault);
      }
    }
    for (let actor = 1; layers.trails && actor <= mission.settings.robots; actor++) {
      const track = [];
      for (let s = actor === selected ? 0 : Math.max(t - TRAIL_S, 0); s <= t; s++) track.push(onScreen(mission.pose(actor, s)));
      this.stroke([...track, this.spots[actor]], actor === selected ? "#0072b2" : colours.trail, 1.5);
    }
    for (const frontier of layers.frontiers ? second.frontiers : []) this.disc(onScreen(frontier), Math.min(0.35 * metre, 3), colours.frontier);
    for (let i = 0; layers.load && i < (second.load?.length ?? 0); i += 3) {
      const [a, b, bytes] = second.load.slice(i, i + 3);
      this.stroke([this.spots[a], this.spots[b]], colours.load, Math.max(4 * Math.log10(bytes) - 6, 2));
      if (a === selected || b === selected) {
        this.labelBeside(`${(bytes * 0.008).toFixed(bytes < 1250 ? 1 : 0)} kb/s`, [0, 1].map((axis) => (this.spots[a][axis] + this.spots[b][axis]) / 2));
      }
    }
    for (let i = 0; layers.links && i < second.links.length; i += 2) {
      this.stroke([this.spots[second.links[i]], this.spots[second.links[i + 1]]], colours.link, 1.5);
    }
    const plan = layers.plan && mission.planAt(t);
    for (const name in plan ? plan.goals : {}) {
      const goalOf = (who) => (plan.goals[who] ? onScreen(mission.fromMap(plan.goals[who])) : this.spots[0]);
      this.stroke([goalOf(name), goalOf(plan.parents[name])], colours.plan, 2, [6, 5]);
      this.disc(goalOf(name), 5, plan.at_frontier.includes(name) ? colours.frontier : "#fff", colours.plan);
      if (name === mission.names[selected]) this.stroke([this.spots[selected], goalOf(name)], colours.ink, 1, [2, 3]);
    }
    mission.targets.forEach((target, index) => this.star(onScreen(target), mission.targetColours[mission.targetState(index, t)]));
    this.drawActors(time, selected);
    this.nameActors(t, selected);
    for (const mark of mission.marksUpTo(t).reverse()) {
      const [x, y] = onScreen(mission.fromMap(mark.position));
      for (const side of [4, -4]) this.stroke([[x - side, y - 4], [x + side, y + 4]], colours.plan, 2);
      if (mark.label) this.labelBeside(mark.label, [x, y]);
    }
    const length = [1, 2, 5, 10, 20, 50, 100, 500].findLast((metres) => metres * metre < 120) ?? 1, y = canvas.clientHeight - 14;
    this.stroke([[12, y], [12 + length * metre, y]], colours.ink, 3);
    this.label(`${length} m`, 18 + length * metre, y + 4);
  }

  drawActors(time, selected) {
    const { mission, pen } = this, ink = mission.colours.ink;
    this.spots.forEach(([x, y], actor) => {
      const [state, colour] = mission.state(actor, Math.floor(time));
      if (state === "carried") return;
      if (actor === selected) this.disc([x, y], ROBOT_PX + 5, "#ffffffaa", ink);
      if (actor > mission.settings.robots) {
        this.disc([x, y], ROBOT_PX - 2, colour, ink);
        this.stroke([[x, y - ROBOT_PX + 2], [x, y - 2 * ROBOT_PX]], ink, 2);
      } else if (actor) {
        const heading = mission.pose(actor, time)[2];
        this.disc([x, y], ROBOT_PX, colour, ink);
        this.stroke([[x, y], [x + ROBOT_PX * Math.cos(heading), y - ROBOT_PX * Math.sin(heading)]], "#fff", 1.5);
      } else {
        pen.fillStyle = ink;
        pen.fillRect(x - ROBOT_PX, y - ROBOT_PX, 2 * ROBOT_PX, 2 * ROBOT_PX);
      }
    });
  }

  // The selected robot comes first, then those with a fault. A name with no room is left out until the map is zoomed in.
  nameActors(t, selected) {
    const { mission } = this, faults = mission.faultsAt(t);
    const kindsOn = (name) => faults.filter((fault) => namedIn(fault).includes(name)).map((fault) => fault.kind);
    const rank = (actor) => (actor === selected ? 0 : kindsOn(mission.names[actor]).length ? 1 : 2);
    for (const actor of [...this.spots.keys()].filter((each) => !mission.isCarried(each, t)).sort((a, b) => rank(a) - rank(b))) {
      const name = mission.names[actor], kinds = kindsOn(name);
      if (!kinds.length && mission.state(actor, t)[0] === "crashed") kinds.push("crashed");
      if (kinds.length) this.disc(this.spots[actor], ROBOT_PX + 3, "transparent", mission.colours.fault);
      this.labelBeside(kinds.length ? `${name} (${kinds.join(", ")})` : name, this.spots[actor], actor === selected);
    }
    const recent = mission.logUpTo(t).filter((event) => event.t > t - SPEECH_S);
    for (const [name, words] of new Map(recent.map((event) => [event.actor, event.detail]))) {
      this.labelBeside(words.length > SPEECH_LETTERS ? `${words.slice(0, SPEECH_LETTERS)}\u2026` : words, this.spots[mission.names.indexOf(name)]);
    }
  }

  // At the first corner where it covers no other label and, if possible, no robot.
  labelBeside(text, [x, y], isNeeded = false) {
    const width = this.pen.measureText(text).width, gap = ROBOT_PX + 1;
    const boxes = [[gap, -gap - LABEL_PX / 2], [gap, gap - LABEL_PX / 2], [-gap - width, -gap - LABEL_PX / 2], [-gap - width, gap - LABEL_PX / 2]]
      .map(([over, down]) => ({ text, left: x + over, top: y + down, right: x + over + width, bottom: y + down + LABEL_PX }));
    const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    const free = boxes.filter((box) => box.left >= 0 && box.right <= this.canvas.clientWidth && !this.labels.some((other) => overlap(box, other)));
    const coversRobot = (box) => this.spots.some(([x, y]) => overlap(box, { left: x - 4, top: y - 4, right: x + 4, bottom: y + 4 }));
    const box = free.find((each) => !coversRobot(each)) ?? (isNeeded || this.spots.length < CROWD ? free[0] : null) ?? (isNeeded ? boxes[0] : null);
    if (!box) return;
    this.labels.push(box);
    this.label(text, box.left, box.bottom - 3);
  }

  shade(t, knowledge, viewer) {
    const { mission } = this, team = viewer ? this.ownView.seen : mission.team;
    const hasChanged = [mission.mapTo(t), viewer && this.ownView.mapTo(viewer, t)].some(Boolean);
    if (!hasChanged && knowledge === this.shaded) return;
    this.shaded = knowledge;
    const table = Uint32Array.from({ length: 12 }, (_, key) => this.palette[SHADING[knowledge](key & 1, (key >> 1) & 1, key >> 2)]);
    const pixels = new Uint32Array(this.image.data.buffer), { width, height, truth, base } = mission;
    for (let row = 0; row < height; row++) {
      for (let from = row * width, to = (height - 1 - row) * width, end = from + width; from < end; from++, to++) {
        pixels[to] = table[truth[from] | (team[from] << 1) | (base[from] << 2)];
      }
    }
    this.cells.getContext("2d").putImageData(this.image, 0, 0);
  }

  stroke(points, strokeStyle, lineWidth, dashes = []) {
    Object.assign(this.pen, { strokeStyle, lineWidth }).setLineDash(dashes);
    this.pen.beginPath();
    for (const [x, y] of points) this.pen.lineTo(x, y);
    this.pen.stroke();
  }

  star([x, y], fillStyle) {
    const tips = Array.from({ length: 11 }, (_, tip) => [(tip % 2 ? 0.45 : 1) * (ROBOT_PX + 2), (tip * Math.PI) / 5]);
    this.stroke(tips.map(([reach, angle]) => [x + reach * Math.sin(angle), y - reach * Math.cos(angle)]), this.mission.colours.ink, 2);
    Object.assign(this.pen, { fillStyle }).fill();
  }

  disc([x, y], radius, fillStyle, strokeStyle = "transparent") {
    Object.assign(this.pen, { fillStyle, strokeStyle, lineWidth: 1.5 }).setLineDash([]);
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    this.pen.fill();
    this.pen.stroke();
  }

  label(text, x, y) {
    Object.assign(this.pen, { fillStyle: this.mission.colours.ink, strokeStyle: "#fff", lineWidth: 3, lineJoin: "round" }).setLineDash([]);
    this.pen.strokeText(text, x, y);
    this.pen.fillText(text, x, y);
  }
}
