"""A robot written from docs/reference/protocol.md alone, with only pyzmq and msgpack. It neither relays nor recovers.

relayscout serve --robots 1 &
relayscout join tcp://127.0.0.1:5757 --actors base &
python examples/foreign_robot.py tcp://127.0.0.1:5757 r1
"""

import math
import os
import sys
from typing import Any

import msgpack
import zmq

DRIVING, SCANNING, ARRIVED = range(3)


def pack(message: Any) -> bytes:
    return msgpack.packb([1, message])


def unpack(data: bytes) -> Any:
    return msgpack.unpackb(data)[1]


class Robot:
    def __init__(self, address: int) -> None:
        self.address, self.position = address, [0.0, 0.0]
        self.route: list[Any] = []
        self.scans: list[Any] = []
        self.turn, self.halted = math.tau, False
        self.epoch = self.accepted = self.released = self.serial = 0

    def handle(self, t: float, frames: Any, beacons: Any, sense: Any, boot: Any) -> list[Any]:
        speak = sense is not None
        if sense:
            x, y, _, reached, turned, _, _, scan = sense
            self.position, self.route = [x, y], self.route[reached:]
            self.turn = self.turn - turned if abs(self.turn - turned) > 1e-6 else 0.0
            self.scans += [scan] if scan else []
        for _, data in frames:
            if (frame := unpack(data))[0] == "down":
                speak |= self.obey(*unpack(frame[3]))
        motion = [[], 0.0] if self.halted else [self.route[:64], self.turn]
        beacon = pack([0, 1e6, b"\x01", b""]) if sense else None  # no route to offer; it hears the base
        return [[[0, self.report(t)]] if speak else [], beacon, motion, [0, self.released, self.accepted]]

    def obey(self, kind: str, *fields: Any) -> bool:
        if kind == "ack":
            _, _, received, closed, _, _ = fields
            self.scans, self.released = self.scans[max(received - self.released, 0) :], max(received, self.released)
            self.halted &= closed < self.accepted
        elif kind == "proposal" and fields[0] > self.accepted:
            self.accepted, self.halted = fields[0], True
        elif kind == "order" and fields[0] > self.epoch:
            self.epoch, _, self.route, self.turn, _, _ = fields
            self.halted = False
        return kind != "ack"

    def report(self, t: float) -> bytes:
        self.serial += 1
        phase = DRIVING if self.route else SCANNING if self.turn else ARRIVED
        remaining = sum(map(math.dist, [self.position, *self.route], self.route))
        state = [self.position, self.epoch, self.accepted, phase, False, remaining, True]
        report = ["report", 0, self.serial, t, *state, self.released + len(self.scans), self.released, self.scans]
        return pack(["up", self.serial, [self.address], pack(report)])


def main(address: str, name: str) -> None:
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.routing_id, socket.linger = b"p" + os.urandom(16), 0
        socket.connect(address)
        socket.send(pack(["hello", name]))
        answered, answer = 0, b""
        while socket.poll(60_000):
            kind, *fields = unpack(socket.recv())
            if kind == "welcome":
                robot = Robot(fields[2]["address"])
                socket.send(pack(["ready"]))
            elif kind == "turn":
                if fields[0] > answered:
                    answered, answer = fields[0], pack(["answer", fields[0], robot.handle(*fields[1])])
                socket.send(answer)
            elif kind in ("goodbye", "refusal"):
                print(*fields)
                return


if __name__ == "__main__":
    main(*sys.argv[1:])
