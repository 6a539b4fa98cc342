"""Sealed messages between neighbours, and what a stranger with a recorder can do to them."""

import os
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relayscout.transport.datagrams.link import LARGEST_DATAGRAM, WINDOW, Link
from relayscout.transport.datagrams.team_key import FILE, read_team_key
from relayscout.transport.errors import SessionError

KEY, SOURCE = bytes(range(32)), ("127.0.0.1", 9)


def taken_from(link):
    datagrams, link.outgoing = [data for _, data in link.outgoing], []
    return datagrams


def sealed(link, message):
    link.send(message)
    return taken_from(link)


def messages_in(link, datagrams):
    return [arrived[1] for data in datagrams if (arrived := link.receive(0.0, data, SOURCE))]


def introduced(a, b):
    """Returns all that `a` said meanwhile."""
    messages_in(b, first := sealed(a, b"hello"))
    messages_in(a, taken_from(b))
    messages_in(b, answer := taken_from(a))
    return first + answer


@given(st.integers(1, 60_000), st.integers(0, 10**6))
def test_a_message_arrives_once_and_whole_in_any_order_of_its_datagrams(size, seed):
    a, b, rng = Link(KEY, b""), Link(KEY, b""), random.Random(seed)
    introduced(a, b)
    datagrams = 2 * sealed(a, message := rng.randbytes(size))
    rng.shuffle(datagrams)
    assert messages_in(b, datagrams) == [message]
    assert max(map(len, datagrams)) <= LARGEST_DATAGRAM and b.dropped["replayed"] == len(datagrams) // 2


def test_every_changed_byte_a_foreign_key_and_a_large_datagram_are_dropped_and_counted():
    a, b, stranger = Link(KEY, b""), Link(KEY, b""), Link(os.urandom(32), b"")
    introduced(a, b)
    [datagram] = sealed(a, b"go to the cellar")
    changed = [datagram[:at] + bytes([byte ^ 1]) + datagram[at + 1 :] for at, byte in enumerate(datagram)]
    assert not messages_in(b, [*changed, b"", datagram[:30], *sealed(stranger, b"go"), datagram.ljust(1401)])
    assert (b.dropped["forged"], b.dropped["oversize"], b.outgoing) == (len(datagram) + 3, 1, [])
    assert b"cellar" not in datagram and not messages_in(stranger, [datagram])
    assert messages_in(b, [datagram]) == [b"go to the cellar"]


def test_a_recording_is_worth_nothing_to_a_node_that_has_restarted_or_long_moved_on():
    a, b, restarted = Link(KEY, b""), Link(KEY, b""), Link(KEY, b"")
    recording = introduced(a, b) + sealed(a, b"drive")
    assert messages_in(restarted, recording) == [] and restarted.dropped["unproven"] == len(recording)
    messages_in(a, taken_from(restarted))
    messages_in(restarted, taken_from(a))
    assert messages_in(restarted, recording + sealed(a, b"new")) == [b"new"]
    for _ in range(WINDOW):
        latest = sealed(a, b"later")
    assert messages_in(b, latest + recording) == [b"later"]


def test_a_teammate_with_another_setup_is_noticed_and_not_heard():
    a, b = Link(KEY, b"one"), Link(KEY, b"another")
    introduced(a, b)
    assert a.has_met_other_setup and not messages_in(b, sealed(a, b"x")) and not messages_in(a, sealed(b, b"x"))


def test_keys_makes_a_team_key_also_beside_the_keys_of_release_1(cli, tmp_path):
    cli("keys", "keys")
    folder = tmp_path / "keys"
    assert read_team_key(folder) == read_team_key(folder / "client")
    assert "already exists" in cli("keys", "keys", status=2)
    server = (folder / "server.key_secret").read_bytes()
    for place in (folder, folder / "client"):
        (place / FILE).unlink()
    assert "Added" in cli("keys", "keys") and (folder / "server.key_secret").read_bytes() == server
    (folder / FILE).chmod(0o644)
    with pytest.raises(SessionError, match="chmod 600"):
        read_team_key(folder)
    (folder / FILE).write_text("00ff")
    with pytest.raises(SessionError, match="damaged"):
        read_team_key(folder)
