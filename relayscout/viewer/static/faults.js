// Faults in words, and whom each one touches.

const share = (rate) => `${Math.round(100 * rate)}%`;
const listed = (names) => (names.length > 4 ? `${names.slice(0, 3).join(", ")} and ${names.length - 3} more` : names.join(", "));
const among = (fault) => (fault.actors ? `the links of ${listed(fault.actors)}` : "every link");

const isAimed = (fault) => fault.kind === "drop" || Boolean(fault.message || fault.from || fault.to || fault.count);
const picked = ({ count, rate, message, from, to }) =>
  [count ? `the next ${count}` : rate ? `${share(rate)} of the` : "all", message, "messages", from && `from ${from}`, to && `to ${to}`].filter(Boolean).join(" ");

const AIMED_WORDS = {
  drop: () => "are dropped",
  delay: (fault) => `take ${fault.seconds} s longer`,
  reorder: (fault) => `take up to ${fault.seconds} s longer`,
  duplicate: () => "arrive twice",
};

const FAULT_WORDS = {
  crash: (fault) => `${fault.actor} is down`,
  kill: (fault) => `${fault.actor} is down`,
  stall: (fault) => `the wheels of ${fault.actor} are stuck`,
  blind: (fault) => `the sensor of ${fault.actor} gives no scans`,
  pose_jump: (fault) => `${fault.actor} believes that it is ${fault.by.join(", ")} m from where it is`,
  clock: (fault) => `the clock of ${fault.actor} is ${Math.abs(fault.seconds)} s ${fault.seconds < 0 ? "behind" : "ahead"}`,
  partition: (fault) => `no frame passes between ${listed(fault.actors)} and the rest`,
  cut: ({ actors: [from, to], one_way }) => `no frame passes ${one_way ? `from ${from} to` : `between ${from} and`} ${to}`,
  jam: (fault) => `links within ${fault.radius} m of ${fault.center.join(", ")} lose ${share(fault.rate ?? 1)} of their frames`,
  loss: (fault) => `${share(fault.rate)} of the frames are lost on ${among(fault)}`,
  delay: (fault) => `frames take ${fault.seconds} s longer on ${among(fault)}`,
  reorder: (fault) => `frames take up to ${fault.seconds} s longer on ${among(fault)}`,
  duplicate: (fault) => `${share(fault.rate)} of the frames arrive twice on ${among(fault)}`,
  obstacle: (fault) => `debris ${fault.clear ? "is cleared" : "lies"} at ${fault.center.join(", ")}`,
};

const describeFault = (fault) =>
  `${fault.kind}: ${isAimed(fault) ? `${picked(fault)} ${AIMED_WORDS[fault.kind](fault)}` : FAULT_WORDS[fault.kind]?.(fault) ?? ""}`;

const namedIn = (fault) => fault.actors ?? [fault.actor, fault.from, fault.to].filter(Boolean);

// The faults in force that bear on a robot: its own, those of where it stands, and any that may have cut it off.
function faultsOn(mission, actor, t) {
  const name = mission.names[actor], [state] = mission.state(actor, t);
  const isCutOff = state === "out of contact" || state === "returning";
  return mission.faultsAt(t).filter((fault) => {
    if (namedIn(fault).includes(name)) return true;
    if (fault.center) {
      const [x, y] = mission.fromMap(fault.center), [ownX, ownY] = mission.pose(actor, t);
      const isNear = Math.hypot(x - ownX, y - ownY) < fault.radius + (fault.kind === "obstacle" ? 1 : 0);
      return isNear || (isCutOff && fault.kind === "jam");
    }
    return !namedIn(fault).length || (isCutOff && ["partition", "cut", "crash", "kill"].includes(fault.kind));
  });
}
