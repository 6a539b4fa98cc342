"""Sets up one actor's machine, runs it, and leaves the robot standing still however that ends."""

import contextlib
import signal
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import msgspec

from relayscout.actors.lifecycle import ActorLifecycle
from relayscout.actors.messages.briefing import BASE
from relayscout.actors.messages.turns import Command
from relayscout.field.base_node import BaseNode
from relayscout.field.node import Equipment, FieldNode
from relayscout.field.robot_node import RobotNode
from relayscout.field.ros.loop import RosLoop
from relayscout.field.ros.node import RosNode
from relayscout.field.site import Site
from relayscout.field.storage import FILE, Checkpoint, Storage
from relayscout.field.warm_up import warm_up
from relayscout.results.final_pictures import write_final_pictures
from relayscout.runs.files import writing
from relayscout.runs.folder import check_folder, clear_folder
from relayscout.transport.datagrams.link import Link
from relayscout.transport.datagrams.port import Port
from relayscout.transport.datagrams.team_key import read_team_key
from relayscout.viewer.server import Viewer
from relayscout.world.errors import InputError

STOPPING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)


@dataclass(frozen=True)
class Machine:
    """The settings that are particular to one machine."""

    actor: str
    interface: str
    keys: Path
    out: Path | None
    overwrite: bool = False
    page_port: int = 0
    opens_browser: bool = False
    ros_arguments: tuple[str, ...] = ()


def run_actor(site: Site, machine: Machine, say: Callable[[str], None]) -> str:
    """Run one actor to the end, on the main thread. Returns why it has ended."""
    address = site.address_of(machine.actor)
    settings = site.scenario.field
    link = Link(read_team_key(machine.keys), site.fingerprint)
    lifecycle = ActorLifecycle(site.briefings[address], steadies_clock=False)
    with contextlib.ExitStack() as stack:
        port = stack.enter_context(contextlib.closing(Port(machine.interface, settings.port)))
        viewer = None
        if address == BASE:
            viewer = stack.enter_context(Viewer(say, machine.page_port, machine.opens_browser))
        stored = _prepare_folder(site, address, machine)
        storage = stack.enter_context(contextlib.closing(Storage(machine.out)))
        warm_up(site.briefings[address])
        ros = stack.enter_context(contextlib.closing(RosNode(site.names[address], machine.ros_arguments)))
        site = site.with_field(ros.overrule(settings))
        loop = RosLoop(ros, site.scenario.field.use_sim_time)
        equipment = Equipment(site, address, lifecycle, link, port, loop, say)
        stack.callback(_say_what_was_dropped, link, say)
        stack.callback(loop.stop)
        for number in STOPPING_SIGNALS:
            signal.signal(number, _interrupt_once)
        if viewer and machine.out:
            return _run_base(BaseNode(equipment, storage, stored, machine.out), loop, viewer, site, machine.out)
        if address <= site.scenario.team_size:
            node: FieldNode = RobotNode(equipment, storage, stored, machine.out)
        else:
            node = FieldNode(equipment, storage, stored)
        loop.start()
        return node.run()


def _run_base(node: BaseNode, loop: RosLoop, viewer: Viewer, site: Site, folder: Path) -> str:
    """Run the base station. If it is stopped early, it pauses the team; its run folder is finished in any case."""
    end_reason = "failed"
    try:
        loop.start()
        viewer.follow(folder, node.console)
        node.console.read_the_terminal()
        ending = node.run()
        end_reason = node.end_reason or "interrupted"
    except BaseException as error:
        end_reason = "failed" if isinstance(error, Exception) else "interrupted"
        with contextlib.suppress(InputError):  # the first error is the one to tell
            node.pause_until_resumed()
        raise
    finally:
        node.recorder.close(end_reason)
        write_final_pictures(folder, site.scenario.report)
    return ending


def _say_what_was_dropped(link: Link, say: Callable[[str], None]) -> None:
    counts = ", ".join(f"{count} {reason}" for reason, count in link.dropped.items())
    say(f"datagrams dropped: {counts}")


def _interrupt_once(number: int, frame: object) -> None:
    """Raise at the first signal only, so that a second cannot cut short the stop."""
    for each in STOPPING_SIGNALS:
        signal.signal(each, signal.SIG_IGN)
    raise KeyboardInterrupt


def _prepare_folder(site: Site, address: int, machine: Machine) -> Checkpoint | None:
    """Return the checkpoint to resume from, if `--out` has one. Otherwise make that folder ready for a new mission."""
    folder = machine.out
    if folder is None:
        return None
    if (folder / FILE).exists():
        with contextlib.closing(Storage(folder)) as storage:
            stored = None if machine.overwrite else _resumable(storage.checkpoint(), site, address, folder)
        if stored is not None:
            return stored
        if address != BASE:
            (folder / FILE).unlink()
    if address == BASE:
        clear_folder(folder, machine.overwrite)
    else:
        check_folder(folder, overwrite=False)
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
    return None


def _resumable(stored: Checkpoint | None, site: Site, address: int, folder: Path) -> Checkpoint | None:
    """The stored checkpoint, moved on to the next whole second. None if its mission is not one to rejoin."""
    if stored is None:
        return None
    if stored.actor != site.names[address]:
        raise InputError(f"{folder}: belongs to {stored.actor}; give each actor an --out of its own")
    if stored.view.command is Command.END:
        return None
    if stored.site != site.fingerprint:
        if address == BASE:  # its journal holds the map, which must not be dropped unasked
            raise InputError(f"{folder}: its mission had another site file; use that one, or pick another --out")
        return None
    view = msgspec.structs.replace(stored.view, t=int(stored.view.t) + 1)
    return msgspec.structs.replace(stored, view=view)
