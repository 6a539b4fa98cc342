"""F(n): the seconds that n + 1 asyncio tasks take to echo 900 rounds over ZeroMQ: python idle_actors.py N"""

import asyncio
import sys
import time

import msgpack
import uvloop
import zmq
import zmq.asyncio

ROUNDS = 900
ADDRESS = "inproc://rounds"


async def echo(socket: zmq.asyncio.Socket) -> None:
    await socket.send(b"")
    for _ in range(ROUNDS):
        await socket.send(msgpack.packb(msgpack.unpackb(await socket.recv())))


async def play(actors: int) -> float:
    context = zmq.asyncio.Context()
    context.max_sockets = actors + 1
    router = context.socket(zmq.ROUTER)
    router.bind(ADDRESS)
    dealers = [context.socket(zmq.DEALER) for _ in range(actors)]
    for dealer in dealers:
        dealer.connect(ADDRESS)
    echoes = asyncio.gather(*map(echo, dealers))
    names = [(await router.recv_multipart())[0] for _ in dealers]
    started = time.perf_counter()
    for second in range(ROUNDS):
        for name in names:
            await router.send_multipart([name, msgpack.packb({"t": second})])
        for _ in names:
            msgpack.unpackb((await router.recv_multipart())[1])
    seconds = time.perf_counter() - started
    await echoes
    context.destroy(linger=0)
    return seconds


if __name__ == "__main__":
    print(uvloop.run(play(int(sys.argv[1]) + 1)))
