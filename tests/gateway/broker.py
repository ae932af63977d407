"""A real mosquitto on loopback, and the command at the end of a pipe from `mosquitto_sub`.

Import the fixture `broker` into a test module, and mark the test with `needs_mosquitto`.
"""

import contextlib
import getpass
import itertools
import json
import os
import queue
import re
import shutil
import socket
import subprocess
import sys
import threading

import pytest

from tests.support import unavailable

HOST = "127.0.0.1"
PATIENCE_S = 60
_SUBSCRIBERS = itertools.count()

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
def live_gateway(policy_file, stdin, *options, **variables):
    command = [sys.executable, "-m", "ehwsn_deploy", "gateway", policy_file, *options]
    # Its output is buffered as a user's is, and it has no credentials or proxy but the test's.
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not re.fullmatch("PYTHONUNBUFFERED|EHWSN_.*|.*_PROXY", name.upper())
    }
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with running(command, stdin=stdin, env=inherited | variables, **pipes) as process:
        yield LiveGateway(process)


def spare_port():
    with socket.create_server((HOST, 0)) as spare:
        return spare.getsockname()[1]


class Broker:
    """Its first listener is open to all. `more_settings` can add another."""

    def __init__(self, folder, more_settings=""):
        # Debian puts it in a folder that is not on a user's PATH.
        program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
        if not program:
            unavailable("mosquitto is not installed; `make checkers` installs every tool")
        port, settings = spare_port(), folder / "mosquitto.conf"
        settings.write_text(
            f"per_listener_settings true\nuser {getpass.getuser()}\nlog_dest stderr\nlog_type all\n"
            f"max_queued_messages 0\nlistener {port} {HOST}\nallow_anonymous true\n{more_settings}"
        )
        self.url, self._address = f"mqtt://{HOST}:{port}", ["-h", HOST, "-p", str(port)]
        self._command, self._running = [program, "-c", settings], contextlib.ExitStack()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        process = self._running.enter_context(running(self._command, stderr=subprocess.PIPE))
        self._log = Lines(process.stderr)
        self._log.wait_for(" running")

    def stop(self):
        self._running.close()

    def publish(self, topic, *messages, retain=False):
        """In order, and the broker has each when this returns."""
        command = ["mosquitto_pub", *self._address, "-q", "1", "-t", topic, *["-r"] * retain]
        lines = "".join(f"{message}\n" for message in messages)
        subprocess.run([*command, "-l"], input=lines, text=True, check=True, timeout=PATIENCE_S)

    @contextlib.contextmanager
    def subscriber(self, topic, *options):
        """The process of `mosquitto_sub`, once it has subscribed."""
        name = f"subscriber{next(_SUBSCRIBERS)}"
        command = ["mosquitto_sub", *self._address, "-i", name, "-t", topic, *options]
        with running(command, stdout=subprocess.PIPE) as process:
            self._log.wait_for(f"Sending SUBACK to {name}")
            yield process

    @contextlib.contextmanager
    def gateway(self, policy_file, *options, topic="#"):
        """`mosquitto_sub OPTIONS | ehwsn-deploy gateway`, once it has subscribed."""
        with (
            self.subscriber(topic, *options) as subscriber,
            subscriber.stdout,
            live_gateway(policy_file, subscriber.stdout) as gateway,
        ):
            yield gateway


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as started:
        yield started
