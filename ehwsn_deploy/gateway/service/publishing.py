"""Events and states on a broker, with a last will that shows a dead gateway."""

import contextlib
import json
import threading
from collections.abc import Mapping

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.gateway.events import Event
from ehwsn_deploy.gateway.service.broker import Broker, Connection
from ehwsn_deploy.gateway.service.home_assistant import DISCOVERY_TOPICS, Entities, short_hash
from ehwsn_deploy.gateway.service.outbox import MOST_WAITING, NotDelivered, Outbox
from ehwsn_deploy.policy import PacketPolicy

_ACKNOWLEDGED_WITHIN_S = 10.0
_CONNECTED_WITHIN_S = 2.0
_STATUS = {"broker_lost": "offline", "broker_back": "online"}
"""A gateway that hears no node must not show its zones as safe."""


class Publisher:
    """Events are delivered at least once. States are retained, and sent at each connection."""

    def __init__(self, broker: Broker, prefix: str, policy: PacketPolicy) -> None:
        prefix = prefix.rstrip("/")
        if not (prefix and prefix.isprintable()) or set(prefix) & set("+#$"):
            raise InputError("--publish should be the start of a topic, without + # or $")
        self._broker, self._prefix = broker, prefix
        self._entities = Entities(policy, prefix)
        status = self._entities.status_topic
        self.topics = (
            DISCOVERY_TOPICS,
            status,
            *(f"{prefix}/{x}/" for x in ("event", "zone", "node")),
        )
        """What all of its topics start with."""
        self._states = self._entities.first_states() | {status: "online"}
        self._states_lock = threading.Lock()
        self._connected, self._is_down = threading.Event(), False
        self.outbox = Outbox("publish", self._publish)

        # A restart takes over the old connection, whose will could else come after "online".
        client_id = f"ehwsnpublish{short_hash(prefix)}"
        self._connection = Connection(broker, client_id, self._announce, self._lose)
        self._client = self._connection.client
        self._client.will_set(status, "offline", qos=1, retain=True)
        self._client.max_queued_messages_set(MOST_WAITING)

    def open(self) -> None:
        self._connection.open()

    def tell(self, event: Event) -> None:
        changes = self._entities.changes(event)
        if event["event"] in _STATUS:
            changes[self._entities.status_topic] = _STATUS[event["event"]]
        self._set(changes)
        self.outbox.put(event)

    def close(self) -> None:
        """A broker drops the will of a client that says goodbye."""
        self._set({self._entities.status_topic: "offline"})
        with contextlib.suppress(NotDelivered):
            self._send(self._entities.status_topic, "offline", retain=True)
        self._connection.close()

    def _set(self, changes: Mapping[str, str]) -> None:
        with self._states_lock:
            for topic, state in changes.items():
                if self._states[topic] != state:
                    self._states[topic] = state
                    if self._connected.is_set():
                        self._client.publish(topic, state, retain=True)

    def _announce(self) -> None:
        with self._states_lock:
            for topic, payload in (*self._entities.discovery(), *self._states.items()):
                self._client.publish(topic, payload, retain=True)
            self._is_down = False
            self._connected.set()

    def _lose(self, reason: str, _wrong_settings: bool) -> None:
        self._connected.clear()
        if not self._is_down:
            self._is_down = True
            self.outbox.warn(f"no connection to the broker {self._broker}: {reason}")

    def _publish(self, event: Event) -> None:
        self._send(f"{self._prefix}/event/{event['event']}", json.dumps(event))

    def _send(self, topic: str, payload: str, retain: bool = False) -> None:
        if not self._connected.wait(_CONNECTED_WITHIN_S):
            raise NotDelivered(f"the broker {self._broker} cannot be reached")
        with contextlib.suppress(RuntimeError, ValueError):  # paho's, for a message not sent.
            message = self._client.publish(topic, payload, qos=1, retain=retain)
            message.wait_for_publish(_ACKNOWLEDGED_WITHIN_S)
            if message.is_published():
                return
        raise NotDelivered(f"the broker {self._broker} does not acknowledge it")
