"""How many lines a second `gateway` takes from a file, beside a loop that only parses them.

Both are of a whole process, with its start, by the least of three times on the processor. Its
peak memory is given for a tenth of the lines and for all.

Then it takes a backlog at QoS 1 from a mosquitto on loopback, with its state and every kind of
receiver, also on loopback. Give a policy file as the argument to use that instead of the example.
"""

import contextlib
import getpass
import itertools
import json
import os
import random
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import uplinks
from benchmarks.common import PAPER, compile_package, print_table
from ehwsn_deploy import PacketPolicy, load_policy
from ehwsn_deploy.policy.payload import CHANGES_WRAP, Payload

LINES, MESSAGES = 300_000, 50_000
_HOST = "127.0.0.1"
_BARE_LOOP = "import json, sys\nfor line in open(sys.argv[1]): json.loads(line)"


def packets(policy: PacketPolicy) -> Iterator[tuple[float, int, bytes, int]]:
    """Time, node, payload and counter. Every node sends in every slot, mostly at low grades."""
    rng, nodes = random.Random(0), len(policy.nodes)
    for count in range(LINES):
        slot, place = divmod(count, nodes)
        node = policy.nodes[place]
        grade = min(1 + int(rng.expovariate(1)), len(node.weights) - 1)
        time_s = round(uplinks.T0 + count * policy.slot_s / nodes, 3)
        sensor, charge = node.sensor, rng.randrange(240, 256)
        reading = rng.gauss(sensor.offset_counts, sensor.noise_counts) - (sensor.zero_counts or 0)
        sample = round(reading) if node.sends_readings else None
        payload = Payload(grade, charge, node.tag, sample, min(slot + 1, 255), slot % CHANGES_WRAP)
        yield time_s, place, payload.encode(), slot


def cost(*words: str | Path) -> tuple[float, int, str]:
    """A process's seconds, its peak kilobytes, and what it wrote to standard error."""
    command = [sys.executable, *words]
    process = subprocess.Popen(
        command, text=True, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )
    assert process.stderr
    with process.stderr as messages:
        said = messages.read()
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert not process.returncode, said
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss, said


def rows(policy_file: Path, policy: PacketPolicy, log: Path) -> Iterator[tuple[object, ...]]:
    command = "-m", "ehwsn_deploy", "gateway", policy_file, "--input", log
    for name, form in zip(("Plain", "The Things Stack", "ChirpStack"), uplinks.FORMS, strict=True):
        peaks = []
        for lines in (LINES // 10, LINES):
            with log.open("w") as file:
                for time_s, place, data, counter in itertools.islice(packets(policy), lines):
                    print(form(time_s, policy.nodes[place], data, counter), file=file)
            seconds, peak_kb, counts = min(cost(*command) for _ in range(3))
            assert f"accepted: {lines:,}" in counts, counts
            peaks.append(f"{peak_kb / 1024:.0f}")
        bare_s, _, _ = min(cost("-c", _BARE_LOOP, log) for _ in range(3))
        rates = (f"{round(LINES / each, -3):,.0f}" for each in (seconds, bare_s))
        yield name, f"{log.stat().st_size // LINES:,}", *rates, " and ".join(peaks)


class _Accepting(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response_only(200)
        self.end_headers()


@contextlib.contextmanager
def servers(folder: Path) -> Iterator[tuple[int, int]]:
    """The ports of a broker and of a receiver."""
    with socket.create_server((_HOST, 0)) as spare:
        port = spare.getsockname()[1]
    (folder / "mosquitto.conf").write_text(
        f"user {getpass.getuser()}\nlog_dest none\nmax_queued_messages 0\n"
        f"listener {port} {_HOST}\nallow_anonymous true\n"
    )
    program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
    with (
        ThreadingHTTPServer((_HOST, 0), _Accepting) as receiver,
        subprocess.Popen([program, "-c", folder / "mosquitto.conf"]) as broker,
    ):
        threading.Thread(target=receiver.serve_forever, daemon=True).start()
        try:
            yield port, receiver.server_port
        finally:
            broker.terminate()
            receiver.shutdown()


def broker_row(policy_file: Path, policy: PacketPolicy, folder: Path) -> tuple[object, ...]:
    """The real time runs from the subscription to a drill that ends the backlog."""
    with (folder / "backlog").open("w") as file:
        for time_s, place, data, counter in itertools.islice(packets(policy), MESSAGES):
            print(
                line := uplinks.things_stack(time_s, policy.nodes[place], data, counter), file=file
            )
        print(json.dumps(json.loads(line) | {"simulated": True}), file=file)

    with servers(folder) as (port, receiver_port):
        command = [sys.executable, "-m", "ehwsn_deploy", "gateway", str(policy_file)]
        command += ["--broker", f"mqtt://{_HOST}:{port}", "--topic", "up", "--publish", "farm"]
        command += ["--state", str(folder / "state"), "--log", str(folder / "reports.log")]
        command += ["--webhook", f"http://{_HOST}:{receiver_port}"]
        command += ["--notify", f"json://{_HOST}:{receiver_port}"]

        def subscribed() -> subprocess.Popen[str]:
            pipe = subprocess.PIPE  # The empty environment names no receiver of your own.
            process = subprocess.Popen(command, text=True, stdout=pipe, stderr=pipe, env={})
            assert any("subscribed to" in line for line in process.stderr or ())
            return process

        with subscribed() as first:
            first.terminate()
        with (folder / "backlog").open() as backlog:
            address = "-h", _HOST, "-p", str(port), "-t", "up", "-q", "1"
            subprocess.run(["mosquitto_pub", *address, "-l"], stdin=backlog, check=True)
        with subscribed() as process:
            assert process.stdout
            assert process.stderr
            start_s = time.perf_counter()
            assert any('"event": "drill"' in line for line in process.stdout)
            real_s = time.perf_counter() - start_s
            process.terminate()
            counts = process.stderr.read()
            _, process.returncode, usage = os.wait4(process.pid, 0)
    assert f"accepted: {MESSAGES + 1:,}" in counts, counts
    rates = (f"{round(MESSAGES / s, -2):,.0f}" for s in (real_s, usage.ru_utime + usage.ru_stime))
    state_kb = sum(file.stat().st_size for file in (folder / "state").iterdir()) // 1024
    return *rates, usage.ru_maxrss // 1024, f"{state_kb:,}"


def main(policy_file: Path | None = None) -> None:
    compile_package()
    with TemporaryDirectory() as name:
        folder = Path(name)
        if policy_file is None:
            # In a process of its own, since a child's peak memory starts at its parent's.
            network, policy_file = PAPER.parent / "lora" / "network.toml", folder / "policy.json"
            cost("-m", "ehwsn_deploy", "solve", network, "-o", policy_file)
        policy = load_policy(policy_file)
        assert isinstance(policy, PacketPolicy)
        header = "Form", "Bytes a line", "`gateway`, lines a second", "`json.loads` alone", "MB"
        print_table(header, rows(policy_file, policy, folder / "uplinks.log"))
        print()
        rates = "Messages a second", "A second on the processor"
        print_table((*rates, "MB", "State, kB"), [broker_row(policy_file, policy, folder)])


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
