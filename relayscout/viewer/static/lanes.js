// A lane for each actor: its states, with its new goals, preemptions and faults on top.

const LANE_PX = 22, LANES_LEFT = 40, LANES_RIGHT = 14, AXIS_PX = 18;
const MARKS = { preempt: "\u25bc", abort: "\u2715", lost: "\u2715", log: "\u25cf" };

class Lanes {
  constructor(canvas, mission, onPick) {
    Object.assign(this, { canvas, mission, backdrop: document.createElement("canvas") });
    canvas.style.height = `${mission.names.length * LANE_PX + AXIS_PX}px`;
    canvas.onclick = ({ offsetX, offsetY }) => {
      const actor = Math.floor(offsetY / LANE_PX);
      onPick(mission.names[actor] && actor ? actor : null, Math.round((offsetX - LANES_LEFT) / this.perSecond));
    };
  }

  get perSecond() { return (this.canvas.clientWidth - LANES_LEFT - LANES_RIGHT) / Math.max(this.mission.last, 1); }

  x(t) { return LANES_LEFT + Math.min(t, this.mission.last) * this.perSecond; }

  draw(t, selected) {
    const { canvas, backdrop, mission } = this, pen = sharpContext(canvas);
    const key = [canvas.width, mission.last, mission.events.length].join();
    if (key === this.drawn) {
      pen.drawImage(backdrop, 0, 0, canvas.clientWidth, canvas.clientHeight);
    } else {
      this.drawHistory(pen);
      Object.assign(backdrop, { width: canvas.width, height: canvas.height }).getContext("2d").drawImage(canvas, 0, 0);
      this.drawn = key;
    }
    pen.fillStyle = pen.strokeStyle = mission.colours.ink;
    pen.fillRect(this.x(t) - 1, 0, 2, canvas.clientHeight - AXIS_PX);
    if (selected) pen.strokeRect(0.5, selected * LANE_PX + 0.5, canvas.clientWidth - 1, LANE_PX);
  }

  drawHistory(pen) {
    const { mission } = this, { names, last } = mission, ink = mission.colours.ink;
    const bar = (actor, from, to, top, height, colour) => {
      pen.fillStyle = colour;
      pen.fillRect(this.x(from), actor * LANE_PX + top, Math.max(this.x(to) - this.x(from), 1), height);
    };
    names.forEach((name, actor) => {
      for (let start = 0, t = 1; t <= last + 1; t++) {
        if (t <= last && mission.seconds[t].states[actor] === mission.seconds[start].states[actor]) continue;
        const [state, colour] = mission.state(actor, start);
        bar(actor, start, t, 7, 11, actor || state === "crashed" ? colour : "#d3d8df");
        start = t;
      }
      pen.fillStyle = ink;
      pen.fillText(name, 4, actor * LANE_PX + 17);
    });
    mission.plans.forEach((plan, index) => {
      bar(0, plan.t, plan.t, 7, 11, mission.colours.plan);
      for (const name in plan.goals) {
        if (`${plan.goals[name]}` !== `${mission.plans[index - 1]?.goals[name]}`) bar(names.indexOf(name), plan.t, plan.t, 2, 5, ink);
      }
    });
    for (const fault of mission.faults()) {
      for (const name of fault.actors ?? [fault.actor ?? "base"]) bar(names.indexOf(name), fault.t, fault.until, 18, 3, "#000");
    }
    Object.assign(pen, { fillStyle: ink, textAlign: "center" });
    const step = [1, 5, 10, 50, 100, 200, 500, 1000, 5000, 1e4, 1e5].find((seconds) => seconds * this.perSecond > 60) ?? 1e6;
    for (let t = 0; t <= last; t += step) pen.fillText(`${t} s`, Math.min(this.x(t), this.canvas.clientWidth - 18), names.length * LANE_PX + 13);
    pen.font = "9px system-ui, sans-serif";
    for (const { type, t, actor } of mission.events) {
      if (MARKS[type]) pen.fillText(MARKS[type], this.x(t), names.indexOf(actor) * LANE_PX + 8);
    }
  }
}
