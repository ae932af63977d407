"""Events and states on a broker, with a last will that shows a dead gateway."""

import contextlib
import json
import threading
import time
from collections.abc import Callable, Mapping

from paho.mqtt.client import MQTTMessage

from ehwsn_deploy.errors import InputError, SetupError
from ehwsn_deploy.gateway.events import Event
from ehwsn_deploy.gateway.service import claim
from ehwsn_deploy.gateway.service.broker import Broker, Connected, Connection, Disconnected
from ehwsn_deploy.gateway.service.home_assistant import OFF, ON, Entities
from ehwsn_deploy.gateway.service.outbox import MOST_WAITING, NotDelivered
from ehwsn_deploy.gateway.status import Status
from ehwsn_deploy.policy import PacketPolicy

_ACKNOWLEDGED_WITHIN_S = 10.0
_READY_WITHIN_S = 3.0
ECHOED_WITHIN_S = 5.0
_NO_ECHO = (
    "what is published there does not come back; let this user read and write below the prefix, "
    "and write below homeassistant/. For The Things Stack, give --publish-broker"
)
_MOST_ENDED_WITHOUT_ECHO = 3
_ZONE_AFTER = {"alarm": ON, "all_clear": OFF, "level_accepted": OFF}


def checked_prefix(prefix: str) -> str:
    prefix = prefix.rstrip("/")
    if not (prefix and prefix.isprintable()) or set(prefix) & set("+#$"):
        raise InputError("--publish should be the start of a topic, without + # or $")
    return prefix


class Publisher:
    """Events are delivered at least once. States are retained, and sent at each connection.

    Call `show` before `open`, so that the first states are the true ones.
    """

    name = key = "publish"

    def __init__(self, broker: Broker, prefix: str, policy: PacketPolicy) -> None:
        self._broker, self._prefix = broker, checked_prefix(prefix)
        self.what = f"to {self._prefix} on the broker {broker}"
        self._entities = Entities(policy, self._prefix)
        self._status_topic, self._claim_topic = self._entities.status_topic, f"{self._prefix}/claim"
        self._states: dict[str, str] = {}
        self._lock = threading.RLock()
        self._claim, self._has_lost_claim = claim.Claim.new(), False
        self._connected_at_s: float | None = None
        self._has_echo, self._ended_without_echo = False, 0
        self._ready = threading.Event()  # Connected, and with the right to the prefix.
        self._failure: str | None = None
        self._warn: Callable[[str], None] = lambda _: None

        client_id = f"ehwsn{self._claim.process}"
        self._connection = Connection(broker, client_id, self._introduce, self._lose)
        self._client = self._connection.client
        self._client.on_message = lambda _client, _data, message: self._receive(message)
        self._client.will_set(self._status_topic, "offline", qos=1, retain=True)
        self._client.max_queued_messages_set(MOST_WAITING)

    @property
    def trouble(self) -> str | None:
        """Brokers drop a forbidden message without a word, and some end the connection too."""
        since_s = self._connected_at_s
        is_overdue = since_s is not None and time.monotonic() - since_s > ECHOED_WITHIN_S
        is_thrown_out = self._ended_without_echo >= _MOST_ENDED_WITHOUT_ECHO
        return _NO_ECHO if is_thrown_out or (is_overdue and not self._has_echo) else None

    def is_own(self, topic: str, payload: bytes) -> bool:
        """Whether a gateway has published this. A server may use other topics below the prefix."""
        folder, _, name = topic.rpartition("/")
        if folder == f"{self._prefix}/event":
            return payload.startswith(f'{{"event": "{name}"'.encode())
        return (
            topic in self._states or topic in self._entities.discovery or topic == self._claim_topic
        )

    def open(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._connection.open()

    def check_claim(self) -> None:
        if self._has_lost_claim:
            raise SetupError(
                f"another gateway publishes {self.what}; stop it, or give this one another "
                "--publish prefix"
            )

    def show(self, status: Status, is_listening: bool, has_backlog: bool = False) -> None:
        """A gateway that hears no node is offline, so that its zones do not show as safe.

        While there is a backlog of events, `send` turns the zones off, so that no alarm is skipped.
        """
        zones = self._entities.zone_states(status)
        if has_backlog:
            zones = {topic: state for topic, state in zones.items() if state == ON}
        availability = {self._status_topic: "online" if is_listening else "offline"}
        self._set(zones | self._entities.node_states(status) | availability)

    def send(self, event: Event) -> None:
        if not self._ready.wait(_READY_WITHIN_S):
            raise NotDelivered(self._failure or f"the broker {self._broker} does not answer")
        if (state := _ZONE_AFTER.get(event["event"])) and (
            topic := self._entities.zone_topic(event["zone"], "drill" in event)
        ):
            self._set({topic: state})
        self._publish(f"{self._prefix}/event/{event['event']}", json.dumps(event))

    def close(self) -> None:
        """A broker drops the will of a client that says goodbye."""
        if self._ready.is_set():
            self._set({self._status_topic: "offline"})
            with contextlib.suppress(NotDelivered):
                self._publish(self._status_topic, "offline", retain=True)
        elif self._has_lost_claim:
            with contextlib.suppress(NotDelivered):  # The winner then sends its states again.
                self._publish(self._claim_topic, self._claim.encode())
        self._connection.close()

    def _set(self, states: Mapping[str, str]) -> None:
        with self._lock:
            for topic, state in states.items():
                if self._states.get(topic) != state:
                    self._states[topic] = state
                    if self._ready.is_set():
                        self._client.publish(topic, state, retain=True)

    def _introduce(self, _connected: Connected) -> None:
        self._connected_at_s, self._has_echo, self._failure = time.monotonic(), False, None
        self._client.subscribe([(self._claim_topic, 0), (self._status_topic, 0)])
        if self._claim.is_publishing:
            self._announce()
        else:
            self._client.publish(self._claim_topic, self._claim.encode())
            waiting = threading.Timer(claim.ANSWERED_WITHIN_S, self._announce)
            waiting.daemon = True
            waiting.start()

    def _announce(self) -> None:
        with self._lock:
            if self._connected_at_s is None or self._has_lost_claim:
                return
            self._claim.is_publishing = True
            for topic, payload in (*self._entities.discovery.items(), *self._states.items()):
                self._client.publish(topic, payload, retain=True)
            self._client.publish(self._claim_topic, self._claim.encode())  # For its echo.
            self._ready.set()

    def _receive(self, message: MQTTMessage) -> None:
        if message.retain:
            return
        with self._lock:
            if message.topic == self._claim_topic:
                self._weigh(claim.Claim.decode(bytes(message.payload)))
            elif message.payload == b"offline" and self._states[self._status_topic] == "online":
                # The will of a connection that died in a power cut can come after the restart.
                self._states[self._status_topic] = "offline"
                self._set({self._status_topic: "online"})

    def _weigh(self, other: claim.Claim | None) -> None:
        if other is None or self._has_lost_claim:
            return
        if other.process == self._claim.process:
            if other.is_publishing:
                self._has_echo, self._ended_without_echo = True, 0
        elif other.outranks(self._claim):
            self._ready.clear()
            self._has_lost_claim = self._claim.is_leaving = True
        elif not other.is_leaving:
            self._client.publish(self._claim_topic, self._claim.encode())
        elif other.is_publishing and self._ready.is_set():
            self._announce()

    def _lose(self, failure: Disconnected) -> None:
        with self._lock:
            self._ready.clear()
            self._ended_without_echo += self._connected_at_s is not None and not self._has_echo
            self._connected_at_s = None
            was_down = self._failure is not None
            self._failure = f"no connection to the broker {self._broker}: {failure.reason}"
            if not (was_down or self.trouble):
                self._warn(f"{self.name}: {self._failure}")

    def _publish(self, topic: str, payload: str | bytes, retain: bool = False) -> None:
        with contextlib.suppress(RuntimeError, ValueError):  # paho's, for a message not sent.
            message = self._client.publish(topic, payload, qos=1, retain=retain)
            message.wait_for_publish(_ACKNOWLEDGED_WITHIN_S)
            if message.is_published():
                return
        raise NotDelivered(f"the broker {self._broker} does not acknowledge it")


class TrialPublisher:
    """For `--test`. It returns once an event has come back, and disturbs no running gateway."""

    name = key = "publish"

    def __init__(self, broker: Broker, prefix: str) -> None:
        self._broker, self._prefix = broker, checked_prefix(prefix)

    def send(self, event: Event) -> None:
        topic, done = f"{self._prefix}/event/{event['event']}", threading.Event()
        failures: list[str] = []

        def publish(_connected: Connected) -> None:
            client.subscribe(topic)
            client.publish(topic, json.dumps(event), qos=1)

        def fail(failure: Disconnected) -> None:
            failures.append(f"no connection to the broker {self._broker}: {failure.reason}")
            done.set()

        connection = Connection(self._broker, f"ehwsn{claim.Claim.new().process}", publish, fail)
        client = connection.client
        client.on_message = lambda *_: done.set()
        connection.open()
        with contextlib.closing(connection):
            if not done.wait(ECHOED_WITHIN_S + _READY_WITHIN_S) or failures:
                raise NotDelivered(failures[0] if failures else _NO_ECHO)
