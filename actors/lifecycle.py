"""One actor across its restarts, with what runs beneath every actor: its mesh, clock, camera stream and couriers."""

from relayscout.actors.assembly import actor_factory
from relayscout.actors.commands.courier import Courier
from relayscout.actors.commands.log import CommandLog
from relayscout.actors.corrections import CorrectionCourier
from relayscout.actors.messages.briefing import GIVEN, Briefing, Point, with_doubt_of_poses
from relayscout.actors.messages.headers import header_of_frame, header_of_payload
from relayscout.actors.messages.notes import BehaviourRaised, Happened, Note, Raised, Rerouted, Unsent
from relayscout.actors.messages.turns import NEVER, Journal, Reply, Wake, saved_pose
from relayscout.actors.parts import Actor, Start
from relayscout.actors.registry.meshes import mesh_factory
from relayscout.actors.registry.plugins import Trusted
from relayscout.actors.steady_clock import SteadyClock
from relayscout.actors.streams import Streams
from relayscout.transport.errors import MessageStorm
from relayscout.transport.mesh.node import Mesh

MOST_UNSENT = 1000  # messages that are noted in one instant


class ActorLifecycle:
    """It is called with each wake, and builds the actor anew when a wake boots it.

    A real robot's node may skip a step, and keeps the team's time itself, so it turns `steadies_clock` off.
    """

    def __init__(self, briefing: Briefing, trusted: Trusted = None, steadies_clock: bool = True) -> None:
        self.actor: Actor | None = None
        self.mesh: Mesh | None = None
        briefing = with_doubt_of_poses(briefing)
        self._briefing = briefing
        self._couriers: list[Courier | CorrectionCourier] = []
        self._clock = SteadyClock()
        self._steadies_clock = steadies_clock
        self._make_actor = actor_factory(briefing, trusted)
        self._make_mesh = mesh_factory(briefing, trusted)
        self._begun: Wake | None = None
        self._parent: int | None = None  # the next hop toward the base station, as last noted
        self._notes: list[Note] = []

    def __call__(self, wake: Wake) -> Reply:
        try:
            actor = self.begin(wake)
            if not (actor and self.mesh):
                return Reply([])
            reply = self._streams.finish(wake, actor.handle(wake))
        except (BehaviourRaised, MessageStorm) as error:
            return Reply([], notes=[Raised.of(error)])
        self._note_network(self.mesh)
        if self._notes:
            reply.notes = [*reply.notes, *self._notes]
            self._notes = []
        if (log := self.courier.log).notes:
            reply.notes = [*log.notes, *reply.notes]  # first, so that a crash at a fault point loses no command
            log.notes = []
        if self._clock.error and reply.timer is not None:
            reply.timer = min(reply.timer + self._clock.error, NEVER)
        return reply

    def begin(self, wake: Wake) -> Actor | None:
        """Do what comes before the actor's own part of a wake. A caller that stops half way may call this first."""
        if wake is self._begun:
            return self.actor
        self._begun = wake
        jump_s = self._clock.correct(wake) if self._steadies_clock else 0.0
        if wake.boot is not None:
            self._boot(wake, wake.boot)
        if jump_s:
            self._notes.append(Happened("log", self._briefing.address, f"its clock has jumped by {jump_s:+g} s"))
        if self.actor:
            self._streams.send(wake.t)
            for courier in self._couriers:
                courier.now = wake.t
                if wake.beacons is not None:
                    courier.step()
        return self.actor

    def _boot(self, wake: Wake, journal: Journal) -> None:
        briefing = self._briefing
        mesh = self._make_mesh(wake.t)
        self.mesh = mesh
        self._streams = Streams(
            mesh, wake.t, briefing.robots, briefing.hardware.stream_rate, briefing.network.stream_fps
        )
        self.courier = Courier(CommandLog(briefing, journal), mesh, wake.t)
        corrections = None if briefing.localisation == GIVEN else CorrectionCourier(mesh, wake.t, journal)
        self._couriers = [self.courier, corrections] if corrections else [self.courier]
        position = self._position_at(wake, journal)
        self.actor = self._make_actor(Start(wake.t, position, journal, mesh, self._clock, self.courier, corrections))
        self._parent = mesh.parent

    def _position_at(self, wake: Wake, journal: Journal) -> Point:
        """Where the actor takes itself to be when it starts."""
        if "pose" in journal.entries:
            x, y, _ = saved_pose(journal)
            return x, y
        if wake.sense:
            return wake.sense.x, wake.sense.y
        return self._briefing.fixed_radios()[self._briefing.address]

    def _note_network(self, mesh: Mesh) -> None:
        """Tell the world host of a new route, and of messages that never went on the air."""
        parent = mesh.parent
        if parent != self._parent:
            self._parent = parent
            self._notes.append(Rerouted())
        if mesh.unroutable:
            for origin, destination, payload in mesh.unroutable[:MOST_UNSENT]:
                header = header_of_payload(origin, destination, payload)
                self._notes.append(Unsent(*header, len(payload), "no route"))
            mesh.unroutable = []
        if mesh.overflow:
            for receiver, data in mesh.overflow[:MOST_UNSENT]:
                header = header_of_frame(mesh.address, receiver, data)
                self._notes.append(Unsent(*header, len(data), "queue full"))
            mesh.overflow = []
