"""A network server's messages, straight from its broker."""

import queue
import secrets
from collections.abc import Generator, Sequence

from paho.mqtt.client import MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from ehwsn_deploy.errors import InputError, SetupError
from ehwsn_deploy.gateway.lines import MAX_LINE_BYTES, WAKE_EVERY_S, Reception
from ehwsn_deploy.gateway.service.broker import Broker, Connection

_WAITING_MESSAGES = 128
"""Beyond these, the broker has to wait."""


class Subscription:
    """Messages on topics that start with one of `ignored` are the gateway's own."""

    def __init__(self, broker: Broker, topics: Sequence[str], ignored: tuple[str, ...]) -> None:
        self._broker, self._topics, self._ignored = broker, topics, ignored
        self._arrivals: queue.Queue[bytes | Reception | SetupError] = queue.Queue(_WAITING_MESSAGES)
        self._has_worked = self._is_down = False
        client_id = f"ehwsn{secrets.token_hex(8)}"
        self._connection = Connection(broker, client_id, self._subscribe, self._lose)
        client = self._connection.client
        client.on_subscribe = lambda _client, _data, _id, codes, _properties: self._granted(codes)
        client.on_message = lambda _client, _data, message: self._receive(message)
        for topic in topics:
            try:
                client.subscribe(topic)  # Without a connection, this only checks the filter.
            except ValueError:
                raise InputError(
                    f"--topic {topic!r} is no MQTT filter: + stands for one whole level, "
                    "and # for all the last ones"
                ) from None

    def batches(self) -> Generator[list[bytes] | Reception, None, None]:
        """Without end. While nothing comes, an empty list now and then."""
        self._connection.open()
        try:
            while True:
                try:
                    arrival = self._arrivals.get(timeout=WAKE_EVERY_S)
                except queue.Empty:
                    yield []
                    continue
                if isinstance(arrival, SetupError):
                    raise arrival
                yield [arrival] if isinstance(arrival, bytes) else arrival
        finally:
            self._connection.close()

    def _subscribe(self) -> None:
        self._connection.client.subscribe([(topic, 1) for topic in self._topics])

    def _granted(self, codes: list[ReasonCode]) -> None:
        refused = [t for t, code in zip(self._topics, codes, strict=False) if code.is_failure]
        if refused:
            message = f"the broker {self._broker} refuses the topic {refused[0]!r}"
            self._arrivals.put(SetupError(f"{message}; check it, and this user's rights"))
            return
        self._has_worked, self._is_down = True, False
        self._arrivals.put(Reception(lost=None))

    def _lose(self, reason: str, wrong_settings: bool) -> None:
        if wrong_settings and not self._has_worked:
            self._arrivals.put(SetupError(f"cannot use the broker {self._broker}: {reason}"))
        elif not self._is_down:
            self._is_down = True
            self._arrivals.put(Reception(lost=reason))

    def _receive(self, message: MQTTMessage) -> None:
        if not (message.retain or message.topic.startswith(self._ignored)):
            self._arrivals.put(bytes(message.payload[: MAX_LINE_BYTES + 1]))
