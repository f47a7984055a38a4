"""The services under a real kernel and systemd. `make test-vm` builds the guest and runs this.

A boot takes too long to repeat, so the tests share one guest. They run in order, and each leaves
the services that it has installed running.
"""

import itertools
import os
import random
import re
import shlex
import time
from pathlib import Path
from typing import NamedTuple

import pytest
from vm.guest import Guest

DOCS = Path(__file__).parents[2] / "docs"
ARANDOM = "/opt/arandom/bin/arandom"
BOARD_SOCKET = "/run/arandom.sock"
HWRNG_SOCKET = "/run/arandom-hwrng.sock"
# This client starts far sooner than arandom does under emulation.
ASK = """
import socket, sys
client = socket.socket(socket.AF_UNIX)
client.settimeout(200)
client.connect(sys.argv[1])
replies = client.makefile("rb")
for _ in range(int(sys.argv[2]) // 128):
    client.sendall(bytes([2, 128]))
    print(replies.read(128).hex(), end="")
"""


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    with Guest(Path(os.environ["VM_FOLDER"]).resolve(), tmp_path_factory.mktemp("vm")) as guest:
        yield guest


def sample(page, containing):
    """The one block of code on a page of the manual that has this text."""
    blocks = re.findall(r"^```\w+\n(.*?)^```", (DOCS / page).read_text(), re.M | re.S)
    [block] = [block for block in blocks if containing in block]
    return block


def ask(guest, path, count=128):
    data = bytes.fromhex(guest.run(f"python3 -c {shlex.quote(ASK)} {path} {count}"))
    assert len(data) == count
    return data


def setting(unit, name):
    return f"systemctl show {unit} --value --property {name}"


def process_of(guest, unit):
    return int(guest.run(setting(unit, "MainPID")))


def journal_from_now(guest, unit):
    """A command that prints what the unit logs from now on."""
    return f"journalctl -u {unit} -o cat --since @{guest.run('date +%s.%6N')}"


def bytes_spent(guest):
    journal = journal_from_now(guest, "arandom")
    guest.run(sample("systemd.md", "USR1"))
    return int(re.search(r"out: +([\d,]+)", guest.wait_for("out:", journal))[1].replace(",", ""))


def test_the_last_step_of_the_walk_through(guest):
    guest.plug()
    name = guest.run("ls /dev/serial/by-id")
    command = re.sub(r"usb-\S+", name, sample("walkthroughs/board.md", "ExecStart="))
    service = guest.run("cat arandom.service")
    service, changes = re.subn(r"^ExecStart=.*\n.*\n", lambda _: command, service, flags=re.M)
    assert changes == 1
    guest.run(f"echo {shlex.quote(service)} > arandom.service")
    guest.run(f"sed -i s/YOUR-BOARD/{name}/ 70-arandom-board.rules")

    status = guest.run(sample("walkthroughs/board.md", "enable --now"))
    assert f"Serving on unix:{BOARD_SOCKET}" in status
    assert "ID_MM_DEVICE_IGNORE=1" in guest.run(f"udevadm info /dev/serial/by-id/{name}")

    guest.run("useradd --groups kvm member; useradd stranger")
    client = f"{ARANDOM} convert egd:{BOARD_SOCKET} --no-health -n 32 --output-format hex"
    assert re.fullmatch("[0-9a-f]{64}", guest.run(f"sudo -u member {client}"))
    status, output = guest.attempt(f"sudo -u stranger {client}")
    assert (status, "Permission denied" in output) == (1, True)


def test_others_can_read_who_holds_the_port(guest):
    holder = guest.run("sudo -u stranger cat /var/lock/LCK..ttyUSB0")
    assert int(holder) == process_of(guest, "arandom")


def test_a_client_starts_the_service_and_the_board_is_sent_nothing(guest):
    # A new port echoes until its first reader has set its mode, a few milliseconds after opening.
    at_the_first_opening = guest.board.received
    print(f"{len(at_the_first_opening)} bytes were echoed at the first opening")
    assert len(at_the_first_opening) < 1000
    for _ in range(2):
        guest.run("systemctl stop arandom.service")
        assert guest.run(setting("arandom", "ActiveState")) == "inactive"
        assert "Serving" not in guest.run(setting("arandom", "StatusText"))
        ask(guest, BOARD_SOCKET)
        assert guest.run(setting("arandom", "ActiveState")) == "active"
    assert guest.board.received == at_the_first_opening


def test_the_watchdog_spares_a_running_server_and_restarts_a_frozen_one(guest):
    first = process_of(guest, "arandom")
    assert guest.run(setting("arandom", "WatchdogUSec")) == "30s"
    time.sleep(35)
    assert process_of(guest, "arandom") == first

    journal = journal_from_now(guest, "arandom")
    guest.run(f"kill -STOP {first}")
    guest.wait_for("Failed with result 'watchdog'", journal)
    ask(guest, BOARD_SOCKET)
    assert process_of(guest, "arandom") not in (first, 0)


def test_an_unplug_is_a_warning_and_the_board_is_found_under_a_new_name(guest):
    server = process_of(guest, "arandom")
    journal = journal_from_now(guest, "arandom")
    # While something holds the old port, the kernel gives the new one another number.
    guest.run("systemd-run --unit holder sh -c 'exec nohup sleep infinity 3</dev/ttyUSB0'")
    guest.wait_for("ttyUSB0", f"ls -l /proc/$({setting('holder', 'MainPID')})/fd")
    guest.unplug()
    warnings = guest.wait_for("reconnecting", f"{journal} -p warning")
    assert warnings.startswith("arandom: /dev/serial/by-id/")
    guest.wait_for("Waiting for /dev/serial/by-id/", "systemctl status arandom")

    guest.plug()
    assert guest.run("realpath /dev/serial/by-id/*") == "/dev/ttyUSB1"
    guest.run("systemctl stop holder")
    guest.wait_for("has recovered", journal)
    guest.wait_for("Serving on", setting("arandom", "StatusText"))
    assert "has recovered" not in guest.run(f"{journal} -p warning")
    ask(guest, BOARD_SOCKET)
    assert process_of(guest, "arandom") == server


def test_a_stuck_board_is_refused_and_its_probation_shows_in_the_status(guest):
    def passed():
        status = guest.wait_for("on probation", setting("arandom", "StatusText"))
        assert "test failed" not in status
        return int(re.search(r"([\d,]+) of 131,072", status)[1].replace(",", ""))

    journal = journal_from_now(guest, "arandom")
    sent_to_board = guest.board.received
    check_from_cron = sample("checking-a-device.md", "StatusText")
    assert guest.attempt(check_from_cron) == [0, ""]
    guest.board.is_stuck = True
    guest.wait_for("repetition count test failed", f"{journal} -p warning")
    guest.wait_for("repetition count test failed", setting("arandom", "StatusText"))
    assert guest.attempt(check_from_cron) == [1, ""]

    guest.board.is_stuck = False
    guest.wait_for("of 131,072 symbols have passed", journal)
    early = passed()
    time.sleep(3)
    assert 32_768 <= early < passed()
    guest.wait_for("Serving on", setting("arandom", "StatusText"))
    ask(guest, BOARD_SOCKET)
    assert guest.board.received == sent_to_board


def test_the_unit_for_hwrng(guest):
    guest.run(sample("systemd.md", "groupadd"))
    assert len(set(ask(guest, HWRNG_SOCKET, 4096))) > 200
    assert "Serving on" in guest.run(setting("arandom-hwrng", "StatusText"))


def test_a_unit_without_device_allow_is_told_so(guest):
    journal = journal_from_now(guest, "forbidden")
    sandbox = "-p DynamicUser=yes -p SupplementaryGroups=hwrng -p DevicePolicy=closed"
    guest.run(f"systemd-run --unit forbidden {sandbox} {ARANDOM} serve /dev/hwrng --listen tcp:0")
    error = guest.wait_for("arandom: ", f"{journal} -p err")
    assert re.match("arandom: /dev/hwrng: Operation not permitted.*DeviceAllow", error)


def test_a_stalled_hwrng_leaks_nothing(guest):
    def footprint():
        """The server's threads and descriptors, each at its least, as between two tries."""
        script = f"ls /proc/{server}/task | wc -l; ls /proc/{server}/fd | wc -l"
        looks = [tuple(map(int, guest.run(script).split())) for _ in range(20)]
        return tuple(map(min, zip(*looks, strict=True)))

    def wait_for_tries(count):
        guest.wait_for(
            "yes", f"(( $({journal} | grep -c 'no symbol came') >= {count} )) && echo yes"
        )

    journal = journal_from_now(guest, "stalled")
    command = f"{ARANDOM} serve /dev/hwrng --listen unix:/run/s --protocol egd --reconnect"
    guest.run(f"systemd-run --unit stalled -p Type=notify {command} --timeout 1")
    server = process_of(guest, "stalled")
    ask(guest, "/run/s")
    guest.generator.works.clear()
    guest.run(f"systemd-run --unit greedy python3 -c {shlex.quote(ASK)} /run/s 100000")
    wait_for_tries(3)
    early = footprint()
    wait_for_tries(10)
    threads, descriptors = footprint()
    assert threads == early[0] == 2
    assert descriptors <= early[1] + 2  # An opening has two, and was under way at every look.

    check_from_cron = sample("checking-a-device.md", "egd:").replace("arandom ", f"{ARANDOM} ", 1)
    assert guest.attempt(check_from_cron)[0] == 1

    guest.generator.works.set()
    ask(guest, "/run/s", 8192)
    guest.wait_for("Serving on", setting("arandom-hwrng", "StatusText"))
    assert guest.attempt(check_from_cron) == [0, ""]
    assert process_of(guest, "stalled") == server
    guest.run("systemctl stop stalled")


class Request(NamedTuple):
    time: float
    credit: int
    data: bytes


def requests_of(guest, command, stop_at=None):
    """Run a command of `feed`, and give the requests that it made of the kernel's generator."""
    trace = "strace -f --seccomp-bpf -ttt -xx -s 99999 -e trace=ioctl -o /run/trace"
    traced = f"rm -f /run/trace; {trace} {command} & "
    if stop_at:
        traced += f"until (( $(grep -cs RND /run/trace) + 0 >= {stop_at} )); do sleep 0.2; done; "
        traced += "pkill -TERM -f '^/opt/arandom/bin/python.* feed '; "
    guest.run(traced + "wait $!")
    requests = []
    for line in guest.run("grep RND /run/trace").splitlines():
        fields = r'(\d+\.\d+) ioctl.*RNDADDENTROPY, {entropy_count=(\d+), buf_size=\d+, buf="(.*)"}'
        when, credit, data = re.search(fields + r"\) = 0", line).groups()
        requests.append(Request(float(when), int(credit), bytes.fromhex(data.replace("\\x", ""))))
    return requests


def test_feed_makes_one_request_a_period_and_spends_only_what_it_feeds(guest):
    before = bytes_spent(guest)
    command = f"{ARANDOM} feed egd:{BOARD_SOCKET} --no-health --reconnect --every 3"
    requests = requests_of(guest, command, stop_at=6)
    assert [(request.credit, len(request.data)) for request in requests] == [(512, 64)] * 6
    assert len({request.data for request in requests}) == 6
    for earlier, later in itertools.pairwise(requests):
        assert later.time - earlier.time == pytest.approx(3, abs=1)
    assert bytes_spent(guest) - before == 6 * 64


def test_feed_credits_no_more_than_the_model_allows(guest):
    noise, other = (random.Random(seed).randbytes(3000) for seed in (1, 2))
    for name, data in ("noise", noise), ("other", other):
        program = f"import sys; sys.stdout.buffer.write(bytes.fromhex('{data.hex()}'))"
        guest.run(f"python3 -c {shlex.quote(program)} > /run/{name}")
    command = f"{ARANDOM} feed /run/noise --every 0.1"

    hashed = requests_of(guest, f"{command} --assume entropy:0.5")
    assert 1000 < sum(request.credit for request in hashed) <= 0.5 * len(noise)

    mixed = requests_of(guest, f"{command} --mix /run/other --bytes 2Ki")
    sums = bytes((first + second) % 256 for first, second in zip(noise, other, strict=True))
    assert [request[1:] for request in mixed] == [(8 * 2048, sums[:2048]), (8 * 952, sums[2048:])]


def test_feed_reads_hwrng_as_its_page_shows(guest):
    command = sample("feeding.md", "feed /dev/hwrng").removeprefix("sudo ").strip()
    [request] = requests_of(guest, command, stop_at=1)
    assert (request.credit, len(request.data)) == (512, 64)


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        (f"sudo -u member {ARANDOM} feed egd:{BOARD_SOCKET}", 1, "CAP_SYS_ADMIN"),
        (f"unshare --map-root-user {ARANDOM} feed /run/noise", 1, "CAP_SYS_ADMIN"),
        (f"{ARANDOM} feed /dev/urandom", 2, "the kernel's own output"),
        (f"{ARANDOM} feed /dev/zero", 1, "test failed"),
        (f"echo 3 | {ARANDOM} feed - --from d6", 1, "too few"),
    ],
    ids=["no capability", "a user namespace", "its own output", "stuck", "too short"],
)
def test_feed_refuses(guest, command, status, message):
    outcome = guest.attempt(command)
    assert (outcome[0], message in outcome[1]) == (status, True), outcome
    assert "gave the kernel" not in outcome[1]


def test_the_unit_for_feed(guest):
    journal = journal_from_now(guest, "arandom-feed")
    before = bytes_spent(guest)
    guest.run(sample("feeding.md", "enable"))
    guest.wait_for("Fed 64 bytes to the kernel", "systemctl status arandom-feed")
    guest.wait_for("gave the kernel its first 64 bytes", journal)
    assert bytes_spent(guest) - before == 64


def test_all_services_come_up_after_a_reboot(guest):
    guest.reboot()
    guest.wait_for("gave the kernel", "journalctl --boot -u arandom-feed")
    assert ask(guest, BOARD_SOCKET) != ask(guest, HWRNG_SOCKET)
    for unit in "arandom", "arandom-hwrng", "arandom-feed":
        assert guest.run(setting(unit, "NRestarts")) == "0"
