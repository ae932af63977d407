"""A network server's messages, straight from its broker, over a persistent session."""

import itertools
import queue
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from ehwsn_deploy.errors import InputError, SetupError
from ehwsn_deploy.gateway.lines import MAX_LINE_BYTES, WAKE_EVERY_S
from ehwsn_deploy.gateway.service.broker import Broker, Connected, Connection, Disconnected

_WAITING_MESSAGES = 128
"""Beyond these, the broker has to wait."""


class Quality(NamedTuple):
    """The lowest QoS at which a message has come. A broker keeps none of QoS 0 for later."""

    qos: int


Reception = Connected | Disconnected | Quality


class _Message(NamedTuple):
    payload: bytes | None
    """None for one that is only to be acknowledged."""
    mid: int
    qos: int
    connection: int


def check_filters(topics: Sequence[str]) -> None:
    for topic in topics:
        try:
            Client(CallbackAPIVersion.VERSION2).subscribe(topic)  # Unconnected, it only checks.
        except ValueError:
            raise InputError(
                f"--topic {topic!r} is no MQTT filter: + stands for one whole level, "
                "and # for all the last ones"
            ) from None


class Subscription:
    """`former_topics` may linger in the broker's session. `is_own` knows our own messages."""

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        topics: Sequence[str],
        former_topics: Sequence[str],
        is_own: Callable[[str, bytes], bool],
    ) -> None:
        self._broker, self._topics, self._is_own = broker, topics, is_own
        self._dropped_topics = [topic for topic in former_topics if topic not in topics]
        self._arrivals = queue.Queue[_Message | Reception | SetupError](_WAITING_MESSAGES)
        self._has_worked = self._is_down = False
        self._connected, self._connection_number = Connected(has_session=False), 0
        self._lowest_qos: int | None = None
        self._connection = Connection(broker, client_id, self._subscribe, self._lose, True)
        self._client = client = self._connection.client
        client.on_subscribe = lambda _client, _data, _id, codes, _properties: self._granted(codes)
        client.on_message = lambda _client, _data, message: self._receive(message)

    def batches(self) -> Generator[list[bytes] | Reception, None, None]:
        """Without end. While nothing comes, an empty list now and then.

        Asking for the next batch acknowledges the last, so the caller must have stored it by then.
        """
        self._connection.open()
        try:
            while True:
                try:
                    arrivals = [self._arrivals.get(timeout=WAKE_EVERY_S)]
                except queue.Empty:
                    yield []
                    continue
                arrivals += (self._arrivals.get() for _ in range(self._arrivals.qsize()))
                yield from self._grouped(arrivals)
        finally:
            self._connection.close()

    def _grouped(
        self, arrivals: list[_Message | Reception | SetupError]
    ) -> Iterator[list[bytes] | Reception]:
        for _, group in itertools.groupby(arrivals, type):
            messages = []
            for arrival in group:
                if isinstance(arrival, SetupError):
                    raise arrival
                if isinstance(arrival, _Message):
                    messages.append(arrival)
                else:
                    yield arrival
            if messages:
                yield [message.payload for message in messages if message.payload is not None]
            for message in messages:
                # On a later connection, the same number may stand for another message.
                if message.connection == self._connection_number:
                    self._client.ack(message.mid, message.qos)

    def _subscribe(self, connected: Connected) -> None:
        self._connected = connected
        if connected.has_session and self._dropped_topics:
            self._client.unsubscribe(self._dropped_topics)
        self._client.subscribe([(topic, 1) for topic in self._topics])

    def _granted(self, codes: list[ReasonCode]) -> None:
        refused = [t for t, code in zip(self._topics, codes, strict=False) if code.is_failure]
        if refused:
            self._give_up(f"it refuses the topic {refused[0]!r}; check it, and this user's rights")
        else:
            self._has_worked, self._is_down = True, False
            self._arrivals.put(self._connected)

    def _lose(self, failure: Disconnected) -> None:
        self._connection_number += 1
        if failure.is_misconfigured and not self._has_worked:
            self._give_up(failure.reason)
        elif not self._is_down:
            self._is_down = True
            self._arrivals.put(failure)

    def _give_up(self, reason: str) -> None:
        self._arrivals.put(Disconnected(reason, is_misconfigured=True))
        self._arrivals.put(SetupError(f"cannot use the broker {self._broker}: {reason}"))

    def _receive(self, message: MQTTMessage) -> None:
        payload = bytes(message.payload[: MAX_LINE_BYTES + 1])
        is_wanted = not (message.retain or self._is_own(message.topic, payload))
        if is_wanted and (self._lowest_qos is None or message.qos < self._lowest_qos):
            self._lowest_qos = message.qos
            self._arrivals.put(Quality(message.qos))
        wanted = payload if is_wanted else None
        self._arrivals.put(_Message(wanted, message.mid, message.qos, self._connection_number))
