"""One actor's process under `--launch processes`: python -m relayscout.launch.actor_process ADDRESS NAME PATIENCE"""

import gc
import os
import sys
import threading

import uvloop
import zmq

from relayscout.launch.peers import announce_compiling, run_actors
from relayscout.transport.session.messages import SessionError
from relayscout.world import compiling


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the parent's end of the pipe closes, however the parent died
    os._exit(1)


def main(address: str, name: str, patience_s: str) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    gc.set_threshold(20_000)  # most objects here come from imports, and are no garbage
    if name == "base":
        compiling.callbacks.append(announce_compiling)
    with zmq.Context() as context:
        try:
            uvloop.run(run_actors(context, address, [name], float(patience_s)))
        except SessionError:
            sys.exit(2)  # the host has been told why, or is gone


if __name__ == "__main__":
    main(*sys.argv[1:])
