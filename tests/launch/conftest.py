"""Three hosts, each a network namespace of the test's own, joined by a bridge in a fourth."""

import os
import shutil
import subprocess

import pytest
from helpers import unavailable


class Hosts:
    def __init__(self):
        self.switch, *self.hosts = (f"relayscout-{os.getpid()}-{name}" for name in ("switch", "1", "2", "3"))
        self.made = []

    def build(self):
        for name in (self.switch, *self.hosts):
            subprocess.run(["ip", "netns", "add", name], check=True, capture_output=True)
            self.made.append(name)
        self.ip(self.switch, "link add bridge0 up type bridge")
        for number, name in enumerate(self.hosts, 1):
            self.ip(self.switch, f"link add port{number} up master bridge0 type veth peer name eth0 netns {name}")
            self.ip(name, f"address add 10.77.0.{number}/24 dev eth0")
            self.ip(name, "link set eth0 up")

    def ip(self, namespace, words):
        subprocess.run(["ip", "-n", namespace, *words.split()], check=True, capture_output=True)

    def on(self, number):
        return ["ip", "netns", "exec", self.hosts[number - 1]]

    def remove(self):
        for name in self.made:
            subprocess.run(["ip", "netns", "delete", name], check=True)


@pytest.fixture
def lan():
    if not (shutil.which("ip") and shutil.which("nft")):
        unavailable("needs ip (iproute2) and nft (nftables)")
    hosts = Hosts()
    try:
        try:
            hosts.build()
        except subprocess.CalledProcessError as error:
            unavailable(f"cannot make network namespaces: {error.stderr.decode().strip()}")
        yield hosts
    finally:
        hosts.remove()
