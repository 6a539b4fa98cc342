// Why a robot is, or is not, ready.

const DOING = {
  driving: "is still driving to its goal",
  scanning: "is scanning at its frontier",
  "out of contact": "is out of contact with the base",
  returning: "is heading back to find a link",
  stuck: "has its wheels stuck",
  crashed: "has crashed",
};

const DECIDING = { ready: "stands still", driving: "is driving to its goal", relaying: "stands as a relay", returning: "is taking its findings back" };

function explain(mission, actor, t) {
  if (!actor) return "Click a robot to see what it is waiting for.";
  const faults = faultsOn(mission, actor, t).map((fault) => ` Since ${fault.t} s there is a fault, ${describeFault(fault)}.`);
  return explainState(mission, actor, t) + faults.join("");
}

function explainState(mission, actor, t) {
  const name = mission.names[actor], [state] = mission.state(actor, t);
  if (state === "carried") return `${name} is a breadcrumb that its robot still carries.`;
  if (actor > mission.settings.robots) return `${name} is a fixed relay, and ${DOING[state] ?? "has a route to the base"}.`;
  if (!mission.centralised) return `${name} ${DECIDING[state] ?? DOING[state]}. It decides for itself.`;
  const plan = mission.planAt(t), late = mission.seconds[t].waiting.find(([robot]) => robot === actor)?.[1];
  if (state === "ready") return `${name} is ready: it is at its goal, its data is in, and nobody needs it as a relay.`;
  if (!late?.length || !(state === "relaying" || state === "out of contact")) {
    const goal = plan?.goals[name] ? ` Its goal is the ${plan.at_frontier.includes(name) ? "frontier" : "relay post"} at ${plan.goals[name].join(", ")} m.` : "";
    return `${name} is not ready: it ${DOING[state] ?? "is delivering its data"}.${goal}`;
  }
  const upstream = new Set();
  for (let hop = plan?.parents[name]; hop && !upstream.has(hop); hop = plan.parents[hop]) upstream.add(hop);
  const reasons = late.map((other) => {
    const who = mission.names[other], doing = DOING[mission.state(other, t)[0]] ?? "has not been heard from yet";
    return upstream.has(who) ? `for its own relay ${who}, which ${doing}` : `to relay the data of ${who}, which ${doing}`;
  });
  return `${name} is not ready: it is waiting ${reasons.join("; and ")}.`;
}
