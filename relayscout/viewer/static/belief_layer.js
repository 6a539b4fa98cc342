// For robots that find their own poses: where each believes itself to be, and the loops that have closed.

const FRESH_LOOP_S = 10; // for which a new loop stands out
const MOST_LOOPS = 500; // drawn at once
const BELIEF_PX = ROBOT_PX + 3;

Object.assign(LAYERS, {
  beliefs: { text: "believed poses", colour: "belief", shape: "ring" },
  loops: { text: "closed loops", colour: "loop", shape: "line" },
});

class BeliefLayer {
  constructor(view) {
    this.view = view;
    this.mission = view.mission;
  }

  // A loop joins the places of its two scans. A fresh one is bold, and its rings shrink as it ages.
  drawLoops(time) {
    const { mission, view } = this;
    const { loop: colour } = mission.colours;
    for (const loop of mission.loops.filter((each) => each.t < Math.floor(time) + 1).slice(-MOST_LOOPS)) {
      const ends = loop.ends.map((end) => view.mapPointOnScreen(end));
      const freshness = Math.min(1 - (time - loop.t) / FRESH_LOOP_S, 1);
      if (freshness > 0) {
        view.pen.stroke(ends, colour, 3);
        for (const end of ends) view.pen.disc(end, 4 + 14 * freshness, `${colour}33`, colour);
      } else {
        view.pen.stroke(ends, `${colour}66`, 1);
        for (const end of ends) view.pen.disc(end, 1.5, `${colour}99`);
      }
    }
  }

  // A dashed ring with a tick for the heading, tied to the true pose.
  drawBeliefs(time) {
    const { mission, view } = this;
    const { belief: colour } = mission.colours;
    const isRunningRobot = (actor) => mission.isRobot(actor) && !mission.isCrashed(actor, Math.floor(time));
    for (const robot of view.present.filter(isRunningRobot)) {
      const pose = mission.pose(robot, time, "believed");
      const [x, y] = view.onScreen(pose);
      const ahead = (pixels) => [x + pixels * Math.cos(pose[2]), y - pixels * Math.sin(pose[2])];
      view.pen.stroke([view.spots[robot], [x, y]], colour, 1);
      view.pen.ring([x, y], BELIEF_PX, colour);
      view.pen.stroke([ahead(BELIEF_PX - 4), ahead(BELIEF_PX + 6)], colour, 2);
    }
  }
}

function explainBelief(mission, actor, t) {
  if (!mission.isRobot(actor) || mission.isCrashed(actor, t)) return "";
  const truth = mission.pose(actor, t);
  const belief = mission.pose(actor, t, "believed");
  const turn = belief[2] - truth[2];
  const degrees = Math.abs((Math.atan2(Math.sin(turn), Math.cos(turn)) * 180) / Math.PI);
  const word = mission.latestEvent(actor, t, (event) => ["pose_lost", "pose_found", "restart"].includes(event.type));
  return joined(
    " ",
    `The pose that it believes is off by ${distance(truth, belief).toFixed(2)} m and ${degrees.toFixed(0)}\u00b0.`,
    word?.type === "pose_lost" && `It said at ${wholeSeconds(word.t)} that it has lost its pose.`,
  );
}
