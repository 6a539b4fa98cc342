"""One command that spreads a mission over two more hosts, through a real sshd on each."""

import contextlib
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
from helpers import free_port, seconds_written, unavailable, wait_for
from wiretap import WIRETAP, assert_turns_crossed_on_zeromq

import relayscout
from relayscout import Result, Scenario

FOLDER = 'it\'s a "folder" $HOME'
UNDER_SLAM = "--localisation=slam", "--set=robot.odometry=typical", "--set=sensor={range: 8, fov: 360, noise: 0.02}"
FLAGS = "--map=open", "--base=8,10", "--robots=3", "--no-report", "--out=run", f"--strategy={FOLDER}/my ideas.py:Mine"
MINE = """
import relayscout

class Mine(relayscout.Behaviour):
    def step(self, robot):
        from my_helpers.choice import best
        if robot.now == 2:
            print(robot.name, "says hello")
        if robot.idle and robot.frontiers():
            robot.go_to(best(robot.frontiers()).position)

class Loops(relayscout.Behaviour):
    def step(self, robot):
        while robot.now == 3:
            print("looping")
            while True:
                pass
"""
SSHD = """
HostKey {keys}/host
AuthorizedKeysFile {keys}/user.pub
PidFile none
StrictModes no
UsePAM no
PermitRootLogin yes
DisableForwarding yes
AllowTcpForwarding no
AllowStreamLocalForwarding no
SetEnv TMPDIR={scratch}
Banner {keys}/banner
ForceCommand echo You have mail.; printf 'no end of line'; echo Last login: never >&2; eval "$SSH_ORIGINAL_COMMAND"
"""
SSH = """
Host alpha stranger
    HostName 10.77.0.2
Host beta
    HostName 10.77.0.3
Host nowhere
    HostName 10.77.0.2
    Port 2222
Host * !stranger
    IdentityFile {keys}/user
Host *
    IdentitiesOnly yes
    IdentityFile {keys}/host
    UserKnownHostsFile {keys}/known
    StrictHostKeyChecking accept-new
"""


@pytest.fixture
def scratch(tmp_path):
    """The hosts' temporary folder. Its path is short, so their sockets are in it."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        (tmp_path / "scratch").symlink_to(folder)
        yield folder


@pytest.fixture
def hosts(lan, scratch, start, tmp_path, monkeypatch):
    """`alpha` and `beta` are aliases that only ssh knows. The user's folder is hidden from both.

    They forward nothing, and their logins print a banner and more.
    """
    if not (sshd := shutil.which("sshd", path="/usr/sbin:/usr/local/sbin")):
        unavailable("needs sshd (openssh-server)")
    keys = tmp_path / "keys"
    code = tmp_path / FOLDER
    for folder in (keys, code / "my_helpers", tmp_path / "bin"):
        folder.mkdir(parents=True)
    (code / "my ideas.py").write_text(MINE)
    (code / "my_helpers/choice.py").write_text("def best(frontiers): return frontiers[0]")
    for name in ("host", "user"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", keys / name], check=True)
    (keys / "banner").write_text("Authorised users only.\n")
    (keys / "sshd_config").write_text(SSHD.format(keys=keys, scratch=scratch))
    (keys / "ssh_config").write_text(SSH.format(keys=keys))
    (tmp_path / "bin/ssh").write_text(f'#!/bin/sh\nexec {shutil.which("ssh")} -F {keys}/ssh_config "$@"\n')
    (tmp_path / "bin/ssh").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}/bin{os.pathsep}{os.environ['PATH']}")
    # `ip netns exec` gives each a mount namespace of its own.
    hide = f"mount -t tmpfs none {shlex.quote(str(code))} && mount -t tmpfs none /run && mkdir /run/sshd"
    for number in (2, 3):
        start("-c", f"{hide} && exec {sshd} -D -e -f {keys}/sshd_config", command=("sh",), prefix=lan.on(number))
        wait_for(lambda number=number: "0.0.0.0:22" in listening(lan, number))
    yield lan
    for process in processes_on(lan):  # sshd's sessions outlast a cut link
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


def listening(lan, number):
    return subprocess.run([*lan.on(number), "ss", "-Hltn"], capture_output=True, text=True, check=True).stdout


def processes_on(lan):
    listed = (subprocess.check_output(["ip", "netns", "pids", name], text=True) for name in lan.hosts)
    pids = {int(pid) for text in listed for pid in text.split()}
    return [process for process in psutil.process_iter(["cmdline"]) if process.pid in pids]


def workers_on(lan):
    return running(lan, "relayscout.launch.worker")


def tunnels_on(lan):
    """The launcher's ssh for each worker, and the far end that it has started."""
    return running(lan, "relayscout.launch.far_end")


def running(lan, module):
    return [each for each in processes_on(lan) if module in " ".join(each.info["cmdline"] or ())]


def is_clean(lan, tmp_path):
    return wait_for(lambda: not (workers_on(lan) or tunnels_on(lan) or list((tmp_path / "scratch").iterdir())))


def test_one_command_takes_the_users_code_along_and_gives_the_inline_digest(hosts, start, tmp_path):
    process = start("run", *FLAGS, "--duration=40", "--hosts=alpha,root@beta", prefix=hosts.on(1))
    out, err = process.communicate(timeout=100)
    assert process.returncode == 0, err
    assert "[alpha] r1 says hello" in err and "[root@beta] r3 says hello" in err and "r2, r3 on root@beta" in out
    result = Result(tmp_path / "run")
    assert result.digest == relayscout.run(Scenario.from_file(tmp_path / "run/scenario.yaml", launch="inline")).digest
    assert result.distance_m > 5 and not result.warnings and is_clean(hosts, tmp_path)


@pytest.mark.long
def test_a_workers_messages_cross_on_a_zeromq_socket_through_ssh(hosts, start, tmp_path):
    (tmp_path / FOLDER / "tap.py").write_text(WIRETAP)
    flags = f"--strategy={FOLDER}/tap.py:Taps", "--duration=20", "--hosts=alpha,beta"
    process = start("run", *FLAGS, *flags, prefix=hosts.on(1))
    _, err = process.communicate(timeout=100)
    assert process.returncode == 0, err
    assert_turns_crossed_on_zeromq(err, workers=2)
    assert "You have mail" not in err and is_clean(hosts, tmp_path)


@pytest.mark.long
@pytest.mark.parametrize("poses", [(), UNDER_SLAM], ids=["given", "slam"])
def test_one_digest_holds_in_every_launch_mode(hosts, start, cli, tmp_path, poses):
    flags = "--map=open", "--base=8,10", "--robots=3", "--duration=40", "--loss=0.1", "--no-report"
    flags += ("--set=faults=[{kind: kill, actor: r2, at: 10, for: 5}]", *poses)
    launches = ["--launch=inline", "--launch=processes", "--workers=2", "--hosts=alpha,beta"]
    for number, launch in enumerate(launches):
        cli("run", *flags, launch, f"--out=runs/{number}", prefix=hosts.on(1))
    address = f"tcp://127.0.0.1:{free_port()}"
    host = start("serve", *flags, "--bind", address, "--out=runs/served")
    cli("join", address, "--actors=4")
    assert host.wait(60) == 0
    results = [Result(folder) for folder in (tmp_path / "runs").iterdir()]
    assert len(results) == 5 and len({result.digest for result in results}) == 1
    assert all(result.events("restart") and not result.warnings for result in results)


@pytest.mark.long
def test_a_users_localiser_goes_along_too(hosts, cli, tmp_path):
    (tmp_path / FOLDER / "wheels.py").write_text("import relayscout\nclass Mine(relayscout.Localiser): pass")
    flags = "run", *FLAGS, "--duration=10", "--set=robot.odometry=typical", f"--localisation={FOLDER}/wheels.py:Mine"
    cli(*flags, "--hosts=alpha", prefix=hosts.on(1))
    inline = Scenario.from_file(tmp_path / "run/scenario.yaml", launch="inline")
    assert Result(tmp_path / "run").digest == relayscout.run(inline).digest


@pytest.mark.long
def test_a_simulation_with_a_class_from_a_users_module_rests_for_longer_than_the_silence(hosts, cli, tmp_path):
    (tmp_path / FOLDER / "ideas.py").write_text(
        MINE.replace("        from my_helpers.choice import best\n", "") + "best = min"
    )
    (tmp_path / FOLDER / "script.py").write_text(
        "import time, ideas, relayscout\n"
        "scenario = relayscout.Scenario(map='open', robots=1, duration=3, strategy=ideas.Mine, hosts=['alpha'])\n"
        "with relayscout.Simulation(scenario.replace(network={'silence': 2})) as sim:\n"
        "    time.sleep(3)\n"
        "    print(sim.finish().warnings, sim.result.workers[0]['host'])\n"
    )
    assert cli(f"{FOLDER}/script.py", command=(sys.executable,), prefix=hosts.on(1)) == "[] alpha\n"


@pytest.mark.long
def test_a_bad_host_gets_one_message_that_names_it_and_the_cure(hosts, cli, tmp_path):
    (tmp_path / "old python").write_text("#!/bin/sh\necho 0.9\n")
    (tmp_path / "old python").chmod(0o755)
    for flags, words in [
        (["--hosts=alpha,nowhere"], "nowhere: cannot be reached (ssh: connect to host 10.77.0.2 port 2222"),
        (["--hosts=stranger"], "stranger: asks for a password, or refuses your key; give it one with `ssh-copy-id"),
        (["--hosts=beta", f"--set=network.python={tmp_path}/old python"], "beta: has RelayScout 0.9 in"),
        (["--hosts=beta", "--set=network.python=/no/such; true"], "beta: no RelayScout in /no/such; true;"),
    ]:
        [message] = cli("run", "--map=open", *flags, status=2, prefix=hosts.on(1)).splitlines()
        assert words in message
    assert is_clean(hosts, tmp_path) and not Path(tmp_path, "runs").exists()


@pytest.mark.long
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_launcher_that_is_stopped_or_killed_leaves_nothing_on_any_host(hosts, start, tmp_path, number):
    looping = f"--strategy={FOLDER}/my ideas.py:Loops"
    process = start("run", *FLAGS, looping, "--hosts=alpha,beta", "--workers=2", prefix=hosts.on(1))
    next(line for line in process.stderr if "looping" in line)
    assert len([each for each in workers_on(hosts) if each.name().startswith("python")]) == 4
    assert not listening(hosts, 1) and all(":22 " in line for line in listening(hosts, 2).splitlines())
    process.send_signal(number)
    process.wait(30)
    assert is_clean(hosts, tmp_path)


@pytest.mark.long
def test_a_cut_link_crashes_that_hosts_actors_and_its_worker_ends_by_itself(hosts, start, tmp_path):
    flags = "--duration=100", "--pace=20", "--set=network.silence=4", "--hosts=alpha,beta"
    process = start("run", *FLAGS, *flags, prefix=hosts.on(1))
    wait_for(lambda: seconds_written(tmp_path / "run") > 10)
    hosts.ip(hosts.switch, "link set port3 down")
    assert process.wait(100) == 0
    result = Result(tmp_path / "run")
    assert [event["actor"] for event in result.events("crash")] == ["r2", "r3"] and result.sim_s == 100
    assert "worker 1 on beta has been silent" in result.warnings[0] and is_clean(hosts, tmp_path)
