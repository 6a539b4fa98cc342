// Faults in words: while they are in force, when they pick a message, and when they end.

const linksOf = (fault) => (fault.actors ? `the links of ${listed(fault.actors)}` : "every link");
const inBursts = (fault) => (fault.burst ? `, in outages of about ${fault.burst} s` : "");

const FAULT_WORDS = {
  crash: (fault) => `${fault.actor} is down`,
  kill: (fault) => `${fault.actor} is down`,
  stall: (fault) => `the wheels of ${fault.actor} are stuck`,
  blind: (fault) => `the sensor of ${fault.actor} gives no scans`,
  pose_jump: ({ actor, by, turn }) =>
    `the ${turn ? "pose" : "position"} that ${actor} believes is off by ` +
    joined(" and ", by && `${place(by)} m`, (turn || !by) && `${turn}\u00b0`),
  clock: (fault) =>
    `the clock of ${fault.actor} is ${Math.abs(fault.seconds)} s ${fault.seconds < 0 ? "behind" : "ahead"}`,
  partition: (fault) => `no frame passes between ${listed(fault.actors)} and the rest`,
  cut: ({ actors: [from, to], one_way }) =>
    `no frame passes ${one_way ? `from ${from} to` : `between ${from} and`} ${to}`,
  jam: (fault) =>
    `links within ${fault.radius} m of ${place(fault.center)} lose ${percent(fault.rate ?? 1)} of their frames`,
  loss: (fault) => `${percent(fault.rate)} of the frames are lost on ${linksOf(fault)}${inBursts(fault)}`,
  delay: (fault) => `frames take ${fault.seconds} s longer on ${linksOf(fault)}`,
  reorder: (fault) => `frames take up to ${fault.seconds} s longer on ${linksOf(fault)}`,
  duplicate: (fault) => `${percent(fault.rate)} of the frames arrive twice on ${linksOf(fault)}`,
  obstacle: (fault) =>
    `debris ${fault.clear ? "is cleared" : "lies"} within ${fault.radius} m of ${place(fault.center)}`,
};

// What an aimed fault does to a message, after "is" or "are".
const AIMED_WORDS = {
  drop: () => "dropped",
  delay: (fault) => `held for ${exactSeconds(fault.seconds)}`,
  reorder: (fault) => `held for ${fault.type === "picked" ? "" : "up to "}${exactSeconds(fault.seconds ?? 0)}`,
  duplicate: (fault) => (fault.seconds ? `sent again ${exactSeconds(fault.seconds)} later` : "sent twice"),
};

const HEALED_WORDS = {
  crash: (fault) => `${fault.actor} may start again`,
  kill: (fault) => `${fault.actor} may start again`,
  stall: (fault) => `the stall of ${fault.actor} ends`,
  blind: (fault) => `the blind spell of ${fault.actor} ends`,
  pose_jump: (fault) => `the pose jump of ${fault.actor} is undone`,
  clock: (fault) => `the jump in the clock of ${fault.actor} is undone`,
  partition: (fault) => `the partition of ${listed(fault.actors)} from the rest ends`,
  cut: (fault) => `the cut between ${fault.actors.join(" and ")} ends`,
  jam: (fault) => `the jam at ${place(fault.center)} ends`,
  loss: (fault) => `the loss on ${linksOf(fault)} ends`,
  delay: (fault) => `the delay on ${linksOf(fault)} ends`,
  reorder: (fault) => `the reordering on ${linksOf(fault)} ends`,
  duplicate: (fault) => `the duplication on ${linksOf(fault)} ends`,
  obstacle: (fault) => `the ${fault.clear ? "clearing" : "obstacle"} at ${place(fault.center)} ends`,
};

function chosenMessages({ message, from, to }, noun) {
  return joined(" ", message, noun, from && `from ${from}`, to && `to ${to}`);
}

function describeAimed(fault) {
  const { count, rate } = fault;
  const outcome = AIMED_WORDS[fault.kind](fault);
  const messages = chosenMessages(fault, "messages");
  if (rate !== undefined)
    return `${percent(rate)} of the ${messages} are ${outcome}${count ? `, up to ${count} in all` : ""}`;
  if (count === 1) return `the next ${chosenMessages(fault, "message")} is ${outcome}`;
  return `${count ? `the next ${count}` : "all"} ${messages} are ${outcome}`;
}

function describeFault(fault) {
  return `${spaced(fault.kind)}: ${isAimed(fault) ? describeAimed(fault) : FAULT_WORDS[fault.kind](fault)}`;
}

function describeInForce(mission, fault, t) {
  const isOnCarried = fault.actor && mission.isCarried(mission.names.indexOf(fault.actor), t);
  return joined(" ", describeFault(fault), isOnCarried && "(no effect while it is carried)");
}

function describePick(pick) {
  return `the ${chosenMessages(pick, "message")} is ${AIMED_WORDS[pick.kind](pick)}, at ${exactSeconds(pick.t)}`;
}

function describeHealing(event) {
  if (!isAimed(event)) return `healed: ${HEALED_WORDS[event.kind](event)}`;
  return `healed: the ${event.kind} fault on ${chosenMessages(event, "messages")} ends`;
}
