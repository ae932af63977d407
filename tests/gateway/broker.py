"""A real mosquitto on loopback, and the command at the end of a pipe from `mosquitto_sub`.

Mark a test that takes the fixture `broker` with `needs_mosquitto`.
"""

import contextlib
import getpass
import itertools
import json
import os
import queue
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest

from tests.support import unavailable

HOST = "127.0.0.1"
PATIENCE_S = 60
UP = "v3/farm/devices/any/up"
_SUBSCRIBERS = itertools.count()
_WITH_SETUP = """
from ehwsn_deploy.cli import main
from ehwsn_deploy.gateway.service import claim, hearing, outbox, publishing, state, writers
{}
main()
"""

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
        self.output = Lines(process.stdout) if process.stdout else None
        self.messages = Lines(process.stderr)

    def next_event(self, name=None):
        """The next event, or the next of that name."""
        return next(each for each in map(json.loads, self.output) if name in (None, each["event"]))

    def stop(self, ending=signal.SIGTERM):
        self.process.send_signal(ending)
        return self.process.wait(PATIENCE_S)


def environment():
    """Output is buffered as a user's is, and there are no credentials or proxy but the test's."""
    return {
        name: value
        for name, value in os.environ.items()
        if not re.fullmatch("PYTHONUNBUFFERED|EHWSN_.*|.*_PROXY", name.upper())
    }


@contextlib.contextmanager
def live_gateway(policy_file, stdin, *options, stdout=subprocess.PIPE, setup="", **variables):
    """`setup` is Python that runs first, as to shorten a wait in a module of the service."""
    program = ["-c", _WITH_SETUP.format(setup)] if setup else ["-m", "ehwsn_deploy"]
    command = [sys.executable, *program, "gateway", policy_file, *options]
    streams = {"stdin": stdin, "stdout": stdout, "stderr": subprocess.PIPE}
    with running(command, env=environment() | variables, **streams) as process:
        yield LiveGateway(process)


@contextlib.contextmanager
def subscribed(policy_file, broker, *options, topic="#", **more):
    """`gateway --broker`, once it has subscribed."""
    words = ["--broker", broker.url, "--topic", topic, *options]
    with live_gateway(policy_file, subprocess.DEVNULL, *words, **more) as gateway:
        gateway.messages.wait_for("subscribed to")
        yield gateway


def until(messages, last_topic, last_payload=None):
    """The latest payload of each topic that `mosquitto_sub -v` prints, up to this message."""
    seen, deadline_s = {}, time.monotonic() + PATIENCE_S
    for line in itertools.takewhile(lambda _: time.monotonic() < deadline_s, messages):
        topic, seen[topic] = line.rstrip("\n").split(" ", 1)
        if topic == last_topic and last_payload in (None, seen[topic]):
            return seen
    pytest.fail(f"{last_topic} {last_payload or ''} has not come")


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

    def publish(self, topic, *messages, retain=False, qos=1):
        """In order, and at QoS 1 the broker has each when this returns."""
        command = ["mosquitto_pub", *self._address, "-q", str(qos), "-t", topic, *["-r"] * retain]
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
    def watching(self, topic):
        """The lines "TOPIC PAYLOAD" of what is published."""
        with self.subscriber(topic, "-v") as subscriber:
            yield Lines(subscriber.stdout)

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
