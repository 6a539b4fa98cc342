// What an actor is doing at one second, what it waits for, and which faults bear on it.

const STUCK_BY_FAULT = { stall: "its wheels do not turn", blind: "its sensor gives no scans" };

// What a robot does in each state, after its name. `doing` has the states that need more than this.
const UNDER_ORDERS = {
  driving: "is still driving to its goal",
  scanning: "is scanning",
  returning: "is heading back toward the base",
  crashed: "has crashed",
  [WAITING]: "has arrived, and has no link to the base yet",
};
const UNDER_A_BEHAVIOUR = {
  ready: "stands still",
  driving: "is driving to its goal",
  scanning: "is turning to scan",
  relaying: "serves as a relay",
  returning: "is on its way back",
};

function explain(mission, actor, t) {
  if (actor === null) return "Click a robot to see what it is waiting for.";
  const faults = faultsOn(mission, actor, t).map(({ fault, isOnChain }) => {
    const effect = isOnChain ? `, which breaks the chain of ${mission.names[actor]}` : "";
    return `Since ${wholeSeconds(fault.t)} there is a fault, ${describeInForce(mission, fault, t)}${effect}.`;
  });
  const parts = [explainState, explainCommands, explainBattery, explainProgram].map((explainPart) =>
    explainPart(mission, actor, t),
  );
  return joined(" ", ...parts, mission.localiser && explainBelief(mission, actor, t), ...faults);
}

function explainState(mission, actor, t) {
  const name = mission.names[actor];
  if (mission.isCarried(actor, t)) return `${name} is a breadcrumb that its robot still carries.`;
  if (mission.isCrashed(actor, t)) return `${name} has crashed, and does nothing.`;
  if (actor === BASE) return "The base station is running.";
  if (!mission.isRobot(actor)) {
    const kind = mission.isBreadcrumb(actor) ? "a breadcrumb" : "a fixed relay";
    return `${name} is ${kind}, and has ${mission.isCutOff(actor, t) ? "no" : "a"} chain of links to the base.`;
  }
  const duty = mission.commands.dutyOf(name, t);
  if (duty) return `${name} ${describeDuty(mission, duty)}. It ${moving(mission, actor, t)}.`;
  return mission.centralised ? explainReadiness(mission, actor, t) : `${name} ${doing(mission, actor, t)}.`;
}

// Why a robot under orders is, or is not, ready for a new goal.
function explainReadiness(mission, actor, t) {
  const name = mission.names[actor];
  const [state] = mission.state(actor, t);
  if (state === "ready") return `${name} is ready: its data is in, and nobody needs it as a relay.`;

  const goal = mission.goalAt(actor, t);
  const itsGoal = goal && `its goal, the ${goal.kind} at ${place(goal.position)} m`;
  const reasons = awaitedBy(mission, actor, t).map((other) => {
    const isItsRelay = mission.plannedRelays(actor, t).includes(other);
    const duty = mission.commands.dutyOf(mission.names[other], t);
    const role = isItsRelay ? "for its own relay" : "to relay the data of";
    return `${role} ${mission.names[other]}, which ${duty ? DUTIES[duty.kind].doing : doing(mission, other, t)}`;
  });
  if (reasons.length) {
    const arrival = mission.hasArrived(actor, t) && `It has arrived at ${itsGoal}.`;
    return joined(" ", `${name} is not ready: it is waiting ${reasons.join("; and ")}.`, arrival);
  }
  const aim = goal ? `Its goal is the ${goal.kind} at ${place(goal.position)} m.` : explainRelease(mission, actor, t);
  return joined(" ", `${name} is not ready: it ${doing(mission, actor, t)}.`, aim);
}

// Why a robot has no goal, if the base station took its last one away.
function explainRelease(mission, actor, t) {
  const release = mission.latestEvent(actor, t, (event) => event.type === "release");
  const lastPlan = mission.plans.findLast((plan) => plan.t <= t && plan.goals[mission.names[actor]]);
  if (!release || lastPlan?.index > release.index) return "";
  return `${joined(": ", `At ${wholeSeconds(release.t)} the base released it from its goal`, release.detail)}.`;
}

function explainBattery(mission, actor, t) {
  const turnedLow = mission.latestEvent(actor, t, (event) => event.type === "battery");
  return turnedLow && `Its battery is low, as it said at ${wholeSeconds(turnedLow.t)}, so it takes no more goals.`;
}

// The robots that one waits for. The base station says so of those that it hears. The others wait for their relays.
function awaitedBy(mission, actor, t) {
  const [state] = mission.state(actor, t);
  if (state === WAITING) return mission.plannedRelays(actor, t).filter((relay) => !mission.hasArrived(relay, t));
  if (state !== "relaying") return [];
  const [, late = []] = mission.seconds[t].waiting.find(([robot]) => robot === actor) ?? [];
  return late;
}

// What a robot is doing, as the rest of a sentence that begins with its name.
function doing(mission, actor, t) {
  const [state] = mission.state(actor, t);
  if (state === "stuck") return joined(": ", "is stuck", whyStuck(mission, actor, t));
  if (state === "out of contact") {
    if (mission.field) return "has not been heard from lately";
    return `${mission.seconds[t].idle.includes(actor) ? "stands still" : "is on the move"}, out of contact with the base`;
  }
  if (!mission.centralised) return UNDER_A_BEHAVIOUR[state];
  if (state in UNDER_ORDERS) return UNDER_ORDERS[state];
  if (mission.hasArrived(actor, t)) return "has arrived, but the base has yet to hear all that it has to report";
  return mission.goalAt(actor, t) ? "stands still, away from its goal" : "stands still, with no goal";
}

// As `doing`, for a robot that obeys the operator, so that the base station's plan does not explain it.
function moving(mission, actor, t) {
  const [state] = mission.state(actor, t);
  if (state === "stuck" || state === "out of contact") return doing(mission, actor, t);
  const fromBase = distance(mission.pose(actor, t), mission.pose(BASE, t));
  const motion = mission.seconds[t].idle.includes(actor) ? "stands still" : "is on the move";
  const contact = mission.isCutOff(actor, t) && "out of contact";
  return joined(", ", motion, `${fromBase.toFixed(1)} m from the base`, contact);
}

// A robot tells of its trouble only once in one place, so a fault in force is the surer source.
function whyStuck(mission, actor, t) {
  const byFaults = mission.faultsNaming(actor, t).map((fault) => STUCK_BY_FAULT[fault.kind]);
  if (byFaults.some(Boolean)) return joined(", and ", ...new Set(byFaults));
  const stuckAt = mission.since(t, (second) => mission.state(actor, second)[0] === "stuck");
  const told = mission.latestEvent(actor, t, (event) => event.type === "stuck" && event.detail);
  return told?.t >= stuckAt - 2 ? told.detail : "";
}

function explainProgram(mission, actor, t) {
  const { awaits, exposed } = mission.programAt(actor, t) ?? {};
  const values = exposed === null ? "more than this file has room for; `relayscout view` shows it" : exposed;
  return joined(" ", awaits && `It awaits ${awaits}.`, values && `It exposes ${values}.`);
}
