// Events in words. Each starts from its type's own word where it can, so that a search for the type finds it.

const CRASH_CAUSES = { kill: ": it is killed", unscripted: ", with no fault to ask for it" };

// The event's `detail` follows these.
const EVENT_WORDS = {
  fault: describeFault,
  picked: describePick,
  healed: describeHealing,
  crash: ({ actor, cause }) => `${actor} crashes${CRASH_CAUSES[cause] ?? ""}`,
  restart: ({ actor }) => `${actor} restarts`,
  plan: ({ goals, at_frontier }) =>
    `plan: ${counted(Object.keys(goals).length, "goal")}, ${at_frontier.length} at a frontier`,
  ready: ({ actor }) => `${actor} is ready`,
  preempt: ({ actor }) => `${actor} is preempted`,
  release: ({ actor }) => `${actor} is released from its goal`,
  withdrawn: () => "a plan is withdrawn",
  abort: ({ actor }) => `${actor} aborts its goal`,
  fallback: ({ actor }) => `${actor} falls back to find a link`,
  stuck: ({ actor }) => `${actor} is stuck`,
  jammed: ({ actor }) => `${actor} is jammed behind another robot`,
  collision: ({ actor }) => `${actor} has a collision`,
  lost: ({ actor }) => `${actor} is given up as lost`,
  returned: ({ actor }) => `${actor} has returned to contact`,
  relay_lost: ({ actor }) => `the base takes ${actor} for lost`,
  relay_returned: ({ actor }) => `${actor} has returned: the base hears its heartbeats again`,
  relay_dropped: ({ actor, relay, position }) => `${actor} has dropped ${relay} at ${place(position)}`,
  link_failed: () => "a link has failed, and is no longer trusted",
  links_learned: () => "the base has learned a new radio model",
  frontier_dropped: () => "a frontier is dropped",
  battery: ({ actor }) => `the battery of ${actor}`,
  target_seen: ({ actor, target, position }) => `target ${target} is seen by ${actor} at ${place(position)}`,
  target_reported: ({ actor, target, position }) => `target ${target} at ${place(position)} is reported by ${actor}`,
  report: ({ actor, value }) => `${actor} reports ${JSON.stringify(value)}`,
  mark: ({ actor, position, label }) => joined(": ", `${actor} marks ${place(position)}`, label),
  log: ({ actor }) => `${actor} logs`,
  error: ({ actor }) => `the program of ${actor} raises an error`,
  zone: ({ zone }) => `the mission starts with ${describeZone(zone)}`,
  command: ({ number }) => (number ? `command ${number} is given` : "the operator's command"),
  command_heard: (event) => `${event.actor} has heard ${nameCommand(event)}`,
  command_done: (event) => `${nameCommand(event)} is done`,
  command_failed: (event) => `${nameCommand(event)} has failed`,
  command_refused: ({ command }) => `a command (${spaced(command)}) is refused`,
  homeward: ({ actor }) => `${actor} turns homeward`,
  loop_closed: ({ robots: [one, other], ends }) =>
    `a loop is closed at ${place(ends[0])}, ${one === other ? `by ${one}` : `between ${one} and ${other}`}`,
  map_moved: ({ metres }) => `the map has moved by up to ${metres.toFixed(2)} m`,
  pose_lost: ({ actor }) => `${actor} has lost its pose`,
  pose_found: ({ actor }) => `${actor} has found its pose`,
  violation: ({ invariant }) => `violation of "${invariant}"`,
  warning: () => "warning",
  end: ({ reason }) => `the mission ends: ${spaced(reason)}`,
};

function describeEvent(event) {
  const words = EVENT_WORDS[event.type]?.(event) ?? joined(": ", event.actor, spaced(event.type));
  return joined(words.includes(": ") ? "; " : ": ", words, event.detail);
}

const eventLine = (event) => `${wholeSeconds(event.t)} \u00b7 ${describeEvent(event)}`;
