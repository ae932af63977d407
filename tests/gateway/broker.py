"""A real mosquitto on loopback, and the command at the end of a pipe from `mosquitto_sub`.

Import the fixture `broker` into a test module, and mark the test with `needs_mosquitto`.
"""

import contextlib
import json
import os
import queue
import shutil
import socket
import subprocess
import sys
import threading

import pytest

from tests.support import unavailable

HOST = "127.0.0.1"
PATIENCE_S = 60

needs_mosquitto = pytest.mark.needs("mosquitto_pub", "mosquitto_sub")


class Lines:
    """What a process writes, read with a time limit so that a fault cannot hang the tests."""

    def __init__(self, stream):
        self._lines = queue.Queue()
        threading.Thread(target=self._read, args=(stream,), daemon=True).start()

    def _read(self, stream):
        with stream:
            for line in stream:
                self._lines.put(line)
        self._lines.put(None)

    def __iter__(self):
        return self

    def __next__(self):
        if (line := self._lines.get(timeout=PATIENCE_S)) is None:
            self._lines.put(None)
            raise StopIteration
        return line

    def wait_for(self, words):
        seen = []
        for line in self:
            if words in line:
                return
            seen.append(line)
        pytest.fail(f"the process ended without saying {words!r}:\n{''.join(seen)}")


@contextlib.contextmanager
def running(command, **streams):
    process = subprocess.Popen([str(word) for word in command], text=True, **streams)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


class LiveGateway:
    def __init__(self, process):
        self.process = process
        self.output, self.messages = Lines(process.stdout), Lines(process.stderr)

    def next_event(self, name=None):
        """The next event, or the next of that name."""
        return next(each for each in map(json.loads, self.output) if name in (None, each["event"]))


@contextlib.contextmanager
def live_gateway(policy_file, stdin):
    command = [sys.executable, "-m", "ehwsn_deploy", "gateway", policy_file]
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with running(command, stdin=stdin, env=buffered, **pipes) as process:
        yield LiveGateway(process)


class Broker:
    def __init__(self, port, log):
        self._address = ["-h", HOST, "-p", str(port)]
        self._log = log

    def publish(self, topic, *messages):
        """In order, and the broker has each when this returns."""
        for message in messages:
            command = ["mosquitto_pub", *self._address, "-q", "1", "-t", topic, "-m", message]
            subprocess.run(command, check=True, timeout=PATIENCE_S)

    @contextlib.contextmanager
    def gateway(self, policy_file, *options, topic="#"):
        """`mosquitto_sub OPTIONS | ehwsn-deploy gateway`, once it has subscribed."""
        command = ["mosquitto_sub", *self._address, "-t", topic, *options]
        with (
            running(command, stdout=subprocess.PIPE) as subscriber,
            subscriber.stdout,
            live_gateway(policy_file, subscriber.stdout) as gateway,
        ):
            self._log.wait_for("Sending SUBACK")
            yield gateway


@pytest.fixture
def broker(tmp_path):
    # Debian puts it in a folder that is not on a user's PATH.
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if not program:
        unavailable("mosquitto is not installed; `make checkers` installs every tool")
    with socket.create_server((HOST, 0)) as spare:
        port = spare.getsockname()[1]
    settings = tmp_path / "mosquitto.conf"
    settings.write_text(
        f"listener {port} {HOST}\nallow_anonymous true\nlog_dest stderr\nlog_type all\n"
    )
    with running([program, "-c", settings], stderr=subprocess.PIPE) as process:
        log = Lines(process.stderr)
        log.wait_for(" running")
        yield Broker(port, log)
