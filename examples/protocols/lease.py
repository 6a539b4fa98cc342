"""Robots share one charging dock by a lease, and the base station bills each use exactly once.

    robot --- acquire(id) --------> base    if no lease is running, it starts one under a new epoch
    robot <-- grant(id, epoch) ---- base    the robot holds the dock for WORK_S
    robot --- commit(id, epoch) --> base    it bills the job, and ends the lease
    robot <-- done(id) ------------ base

`Lease` is correct. Each class below it has one bug, which a search finds:

    relayscout chaos lease.yaml --own --checks lease.py --strategy lease.py:StaleGrant

docs/guides/own-protocol.md goes through this file.
"""

import relayscout

LEASE_S = 10
WORK_S = 7
RETRY_S = 2


class Lease(relayscout.Behaviour):
    # It explores nothing, so it needs no map and no gossip.
    services = relayscout.Services(looks_first=False, mapping=False, last_looks=False, sharing="none")

    # On each robot

    async def run(self, robot):
        life = self.new_life(robot)
        requests = 0
        await robot.sleep(2 + robot.random.random())
        while True:
            requests += 1
            asked_at = robot.monotonic
            grant = await self.ask(robot, {"type": "acquire", "id": [robot.name, life, requests]}, "grant")
            # The lease cannot have begun before the request was sent, so it surely lasts until this time.
            if grant and robot.monotonic + WORK_S <= asked_at + LEASE_S:
                await self.use_the_dock(robot, grant["epoch"])
                await robot.sleep(3 + 3 * robot.random.random())

    def new_life(self, robot):
        """Count its starts, so that no request has the id of one from before a crash."""
        robot.disk["life"] = robot.disk.get("life", 0) + 1
        robot.disk.sync()
        return robot.disk["life"]

    async def use_the_dock(self, robot, epoch):
        robot.expose(holds=True)
        await robot.sleep(WORK_S)
        robot.expose(holds=False, owes=True)
        job = f"{robot.name} at {robot.monotonic:.0f} s"
        await self.commit(robot, {"type": "commit", "id": job, "epoch": epoch})
        robot.expose(owes=False)

    async def commit(self, robot, message):
        while not await self.ask(robot, message, "done"):
            pass

    async def ask(self, robot, message, answer_type, patience_s=RETRY_S):
        """Send a message to the base station. Returns the answer to it, or None if none comes in time."""
        robot.send(message, to="base")
        deadline = robot.monotonic + patience_s
        while received := await robot.receive(timeout=max(deadline - robot.monotonic, 0)):
            _, answer = received
            if answer["type"] == answer_type and answer["id"] == message["id"]:
                return answer
        return None

    # At the base station

    async def run_at_base(self, base):
        lease = self.stored_lease(base)
        bills = base.disk.setdefault("bills", [])
        while True:
            base.expose(epoch=lease["epoch"], bills=bills)
            sender, message = await base.receive()
            if message["type"] == "acquire" and base.now >= lease["until"]:
                lease.update(epoch=lease["epoch"] + 1, until=base.now + LEASE_S)
                base.disk.sync()
                base.send({"type": "grant", "id": message["id"], "epoch": lease["epoch"]}, to=sender)
            elif message["type"] == "commit":
                self.bill(bills, message["id"])
                if message["epoch"] == lease["epoch"]:
                    lease["until"] = 0
                base.disk.sync()
                base.fault_point("billed")
                base.send({"type": "done", "id": message["id"]}, to=sender)

    def stored_lease(self, base):
        return base.disk.setdefault("lease", {"epoch": 0, "until": 0})

    def bill(self, bills, job):
        if job not in bills:
            bills.append(job)


class NoRetry(Lease):
    """It sends a commit once, and waits for ever."""

    async def commit(self, robot, message):
        await self.ask(robot, message, "done", patience_s=float("inf"))


class StaleEpoch(Lease):
    """The base station keeps its lease in memory, so after a restart it grants a dock that is still held."""

    def stored_lease(self, base):
        return {"epoch": 0, "until": 0}


class DoubleApply(Lease):
    """The base station bills every commit that it hears."""

    def bill(self, bills, job):
        bills.append(job)


class StaleGrant(Lease):
    """A robot that restarts uses its old ids again, so it takes a late grant from its former life for a new one."""

    def new_life(self, robot):
        return 1


# The checks


def those_with(sim, name):
    return [robot.name for robot in sim.robots.values() if robot.exposed.get(name)]


def one_holder(sim):
    holders = those_with(sim, "holds")
    assert len(holders) <= 1, f"{' and '.join(holders)} hold the dock"


def billed_once(sim):
    bills = sim.base.exposed.get("bills", [])
    assert len(bills) == len(set(bills)), f"a job is billed twice: {bills}"


ALWAYS = {"one holder": one_holder, "billed once": billed_once}
EVENTUALLY = {
    "commits finish": (lambda sim: not those_with(sim, "owes"), 30),
    "the dock is used": (lambda sim: those_with(sim, "holds"), 30),
}
SOMETIMES = {
    "a robot holds the dock while the base is down": lambda sim: those_with(sim, "holds") and not sim.base.alive
}
