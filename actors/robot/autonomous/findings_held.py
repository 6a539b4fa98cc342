"""The findings that an autonomous robot knows of: its own, and those in the scans that have reached it."""

from relayscout.actors.messages.briefing import Point
from relayscout.actors.messages.findings import DroppedRelay, Finding, Target, UserReport
from relayscout.actors.messages.notes import Carries, HandedOn
from relayscout.actors.programming.notebook import Notebook
from relayscout.actors.sharing.messages import Spans
from relayscout.actors.sharing.versions import origin_of


class FindingsHeld:
    """The targets and the dropped relays, by number and by address. It notes what the world host audits."""

    def __init__(self, own_stream: int, relay_addresses: range, notebook: Notebook) -> None:
        self.targets: dict[int, Point] = {}
        self.relays: dict[int, Point] = {}
        self._own_stream = own_stream
        self._relay_addresses = relay_addresses
        self._notebook = notebook
        self._target_scans: list[tuple[int, int, int]] = []  # (stream, scan, target)
        self._own_report_scans: list[int] = []

    def take(self, stream: int, scan: int, findings: tuple[Finding, ...]) -> None:
        """Note the findings of a scan that is now in the robot's logs. `scan` is its number in its stream."""
        for finding in findings:
            match finding:
                case Target(number, position):
                    if number not in self.targets or stream == self._own_stream:
                        robot, boot = origin_of(stream)
                        self._notebook.add(Carries(number, robot, boot, scan))
                    self.targets.setdefault(number, position)
                    self._target_scans.append((stream, scan, number))
                case DroppedRelay(address, position) if address in self._relay_addresses:
                    self.relays.setdefault(address, position)
                case UserReport() if stream == self._own_stream:
                    self._own_report_scans.append(scan)

    def follow_the_map(self, targets: dict[int, Point], relays: dict[int, Point]) -> None:
        """Take the new places of those that it knows of."""
        self.targets.update((number, targets[number]) for number in self.targets.keys() & targets)
        self.relays.update((address, relays[address]) for address in self.relays.keys() & relays)

    def handed_on(self, carrier: int, spans: Spans) -> None:
        """Tell the world host which targets another robot has taken over with these scans."""
        handed = {stream: range(first, end) for stream, first, end in spans}
        targets = [target for stream, scan, target in self._target_scans if scan in handed.get(stream, ())]
        if targets:
            self._notebook.add(HandedOn(carrier, targets))

    def reports_beyond(self, delivered_scans: int) -> int:
        """How many of its own reports are still on their way, now that so many of its scans are delivered."""
        self._own_report_scans = [scan for scan in self._own_report_scans if scan >= delivered_scans]
        return len(self._own_report_scans)
