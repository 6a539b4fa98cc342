"""The colours of every picture and page. The states have Okabe and Ito's, which colour-blind readers can tell apart."""

STATE_COLOURS = {
    "ready": "#009E73",
    "driving": "#0072B2",
    "scanning": "#56B4E9",
    "relaying": "#E69F00",
    "out of contact": "#D55E00",
    "returning": "#CC79A7",
    "stuck": "#F0E442",
    "crashed": "#000000",
}
TARGET_COLOURS = {"unseen": "#FFFFFF", "seen": "#F0E442", "reported": "#D1005C"}
MAP_COLOURS = {
    "unseen floor": "#D3D8DF",
    "unseen wall": "#B4BBC6",
    "seen by the team": "#FBE7B5",
    "known at the base": "#FFFFFF",
    "wall": "#232A34",
}
LEFT = "#F4B6A0"  # floor that a robot could still have shown the base station
WAITING = "#8C510A"  # a robot at its goal, whose chain does not stand yet
LINK = "#009E73"
PLAN = "#5B4B9A"
FRONTIER = "#7A9E00"
TRAIL = "#A9C6DC"
INK = "#1B222C"
FAULT = "#B2182B"
KEEP_OUT = "#C2185B"  # a zone; it is also hatched
WEIGHTED = "#00838F"  # a zone
COMMAND = "#7B1FA2"  # an errand, a robot that a command holds, or the ring round one that has yet to hear
BELIEF = "#E6007E"  # where a robot believes itself to be
LOOP = "#B86E00"
SERIES = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
