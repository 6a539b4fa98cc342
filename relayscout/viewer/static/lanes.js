// A lane for each actor: its states, with its new goals and its setbacks on top. Above them, each fault by name.

const LANES_LEFT = 44, LANES_RIGHT = 14, AXIS_PX = 18, FAULT_PX = 16;
const LANES_HEIGHT = 160, LEAST_LANE_PX = 11, MOST_LANE_PX = 22, MOST_FAULT_ROWS = 6;
const MARKS = { abort: "\u2715", lost: "\u2715", log: "\u25cf", preempt: "\u25bc" };  // the first is drawn if two collide
const MARKS_APART_PX = 10, ROOM_FOR_PREEMPTIONS_PX = 700;

class Lanes {
  constructor(canvas, mission, onPick) {
    Object.assign(this, { canvas, mission, backdrop: document.createElement("canvas") });
    this.lane = Math.min(Math.max(Math.floor(LANES_HEIGHT / mission.names.length), LEAST_LANE_PX), MOST_LANE_PX);
    canvas.onclick = ({ offsetX, offsetY }) => {
      const actor = Math.floor((offsetY - this.top) / this.lane);
      onPick(mission.names[actor] && actor ? actor : null, Math.round((offsetX - LANES_LEFT) / this.perSecond));
    };
  }

  get perSecond() { return (this.canvas.clientWidth - LANES_LEFT - LANES_RIGHT) / Math.max(this.mission.last, 1); }

  x(t) { return LANES_LEFT + Math.min(t, this.mission.last) * this.perSecond; }

  y(actor) { return this.top + actor * this.lane; }

  draw(t, selected) {
    const { canvas, backdrop, mission } = this;
    if (!canvas.clientWidth) return;  // as in a notebook's hidden frame
    const key = [canvas.clientWidth, window.devicePixelRatio, mission.last, mission.events.length, selected].join();
    if (key !== this.drawn) this.layOut();
    const pen = sharpContext(canvas);
    if (key === this.drawn) {
      pen.drawImage(backdrop, 0, 0, canvas.clientWidth, canvas.clientHeight);
    } else {
      this.drawStates(pen);
      this.drawFaults(pen);
      this.drawMarks(pen, selected);
      Object.assign(backdrop, { width: canvas.width, height: canvas.height }).getContext("2d").drawImage(canvas, 0, 0);
      this.drawn = key;
    }
    pen.fillStyle = pen.strokeStyle = mission.colours.ink;
    pen.fillRect(this.x(t) - 1, AXIS_PX - 3, 2, canvas.clientHeight);
    if (selected) pen.strokeRect(0.5, this.y(selected) + 0.5, canvas.clientWidth - 1, this.lane);
  }

  // Each fault takes the first row in which its bar and its name have room.
  layOut() {
    const { canvas, mission } = this, pen = sharpContext(canvas), ends = [];
    this.faults = mission.faults.map((fault) => {
      const text = [fault.kind, listed(namedIn(fault))].join(" ").trim(), width = pen.measureText(text).width + 8;
      const textAt = Math.max(Math.min(this.x(fault.t), canvas.clientWidth - width), 0);
      const free = ends.findIndex((end) => end <= textAt), row = free < 0 ? Math.min(ends.length, MOST_FAULT_ROWS - 1) : free;
      const hasRoom = !(ends[row] > textAt);
      ends[row] = Math.max(ends[row] ?? 0, textAt + width, this.x(fault.until));
      return { fault, row, textAt, text: hasRoom ? text : "" };
    });
    this.top = AXIS_PX + ends.length * FAULT_PX;
    canvas.style.height = `${this.y(mission.names.length) + 2}px`;
    canvas.setAttribute("aria-label", ["Each robot's states over time", ...mission.faults.map(describeFault)].join(". "));
  }

  bar(pen, from, to, top, height, colour) {
    pen.fillStyle = colour;
    pen.fillRect(this.x(from), top, Math.max(this.x(to) - this.x(from), 1), height);
  }

  drawStates(pen) {
    const { mission, lane } = this, { names, last, colours } = mission, above = Math.round(lane / 3), height = lane - above - 2;
    pen.font = `${Math.min(lane - 1, 12)}px system-ui, sans-serif`;
    names.forEach((name, actor) => {
      for (let start = 0, t = 1; t <= last + 1; t++) {
        if (t <= last && mission.seconds[t].states[actor] === mission.seconds[start].states[actor]) continue;
        const [state, colour] = mission.state(actor, start);
        this.bar(pen, start, t, this.y(actor) + above, height, actor || state === "crashed" ? colour : "#d3d8df");
        start = t;
      }
      pen.fillStyle = colours.ink;
      pen.fillText(name, 4, this.y(actor + 1) - 3);
    });
    mission.plans.forEach((plan, index) => {
      this.bar(pen, plan.t, plan.t, this.y(0) + above, height, colours.plan);
      for (const name in plan.goals) {
        if (`${plan.goals[name]}` === `${mission.plans[index - 1]?.goals[name]}`) continue;
        this.bar(pen, plan.t, plan.t, this.y(names.indexOf(name)) + 1, above - 1, "#566170");
      }
    });
    Object.assign(pen, { fillStyle: colours.ink, textAlign: "center", font: "12px system-ui, sans-serif" });
    const step = [1, 5, 10, 50, 100, 200, 500, 1000, 5000, 1e4, 1e5].find((seconds) => seconds * this.perSecond > 60) ?? 1e6;
    for (let t = 0; t <= last; t += step) pen.fillText(`${t} s`, Math.min(this.x(t), this.canvas.clientWidth - 18), 11);
  }

  drawFaults(pen) {
    const { names, colours } = this.mission;
    for (const { fault, row, textAt, text } of this.faults) {
      this.bar(pen, fault.t, fault.until, AXIS_PX + row * FAULT_PX, FAULT_PX - 2, `${colours.fault}44`);
      for (const name of namedIn(fault)) this.bar(pen, fault.t, fault.until, this.y(names.indexOf(name) + 1) - 2, 2, colours.fault);
      Object.assign(pen, { fillStyle: colours.ink, textAlign: "left" }).fillText(text, textAt + 3, AXIS_PX + row * FAULT_PX + 11);
    }
  }

  drawMarks(pen, selected) {
    const { names, events, colours } = this.mission, isRoomy = this.canvas.clientWidth >= ROOM_FOR_PREEMPTIONS_PX;
    Object.assign(pen, { fillStyle: colours.ink, textAlign: "center", font: "9px system-ui, sans-serif" });
    this.marks = names.map(() => []);
    for (const [type, mark] of Object.entries(MARKS)) {
      for (const event of events.filter((each) => each.type === type)) {
        const actor = names.indexOf(event.actor), x = this.x(event.t), drawn = this.marks[actor];
        if (type === "preempt" && !isRoomy && actor !== selected) continue;
        if (drawn.some((other) => Math.abs(other - x) < MARKS_APART_PX)) continue;
        drawn.push(x);
        pen.fillText(mark, x, this.y(actor) + 7);
      }
    }
  }
}
