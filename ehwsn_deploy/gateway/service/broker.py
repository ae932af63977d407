"""A connection to an MQTT broker, which paho-mqtt keeps up in a thread of its own."""

import socket
import ssl
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.gateway.service.credentials import split_url
from ehwsn_deploy.gateway.service.tls import TlsFiles

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_KEEPALIVE_S = 15
"""A connection that has died without a word is noticed within twice this."""
_LONGEST_RETRY_S = 8
"""Reports sent meanwhile may be lost, so the wait stays short."""


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None
    tls_files: TlsFiles
    variables: str
    """What the names of its credentials start with."""
    username: str | None = field(repr=False)
    password: str | None = field(repr=False)

    @classmethod
    def at(
        cls, url: str, option: str, variables: str, secrets: Mapping[str, str], tls_files: TlsFiles
    ) -> Self:
        """The broker that the command's `option` names."""
        username, password = f"{variables}_USERNAME", f"{variables}_PASSWORD"
        parts = split_url(url, option, ("mqtt", "mqtts"), f"{username} and {password}")
        if parts.path.strip("/") or parts.query or parts.fragment:
            raise InputError(f"{option} should end with the host or its port; give no topic there")
        if password in secrets and username not in secrets:
            raise InputError(f"{password} is set, so set {username} too")
        return cls(
            host=str(parts.hostname),
            port=parts.port or _PORTS[parts.scheme],
            tls=tls_files.context() if parts.scheme == "mqtts" else None,
            tls_files=tls_files,
            variables=variables,
            username=secrets.get(username),
            password=secrets.get(password),
        )

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


class Connected(NamedTuple):
    has_session: bool
    """The broker remembers this client, and so has kept its messages of QoS 1."""


class Disconnected(NamedTuple):
    reason: str
    is_misconfigured: bool = False
    """Trying again with the same settings is unlikely to help."""
    unnoticed_s: float = 0
    """For how long the connection may have been dead already."""


class Connection:
    """Calls `on_up` at every connection and `on_down` at every failure, in paho's thread.

    The broker keeps the session of a `persistent` client while that is away, and sends each
    message again until the client's `ack` is called.
    """

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        on_up: Callable[[Connected], None],
        on_down: Callable[[Disconnected], None],
        persistent: bool = False,
    ) -> None:
        self._broker, self._on_up, self._on_down = broker, on_up, on_down
        self._has_answered = self._was_refused = False
        self.client = client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=not persistent,
            manual_ack=persistent,
        )
        client.reconnect_delay_set(1, _LONGEST_RETRY_S)
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        client.on_socket_open = _send_without_delay
        client.on_connect = lambda _client, _data, flags, code, _properties: self._answered(
            code, flags.session_present
        )
        client.on_connect_fail = lambda *_: self._failed(sys.exception())
        client.on_disconnect = lambda _client, _data, _flags, code, _properties: self._ended(code)

    def open(self) -> None:
        self.client.connect_async(self._broker.host, self._broker.port, _KEEPALIVE_S)
        self.client.loop_start()

    def close(self) -> None:
        """Returns at once, since the thread may be waiting on a dead network."""
        self.client.on_disconnect = None
        self.client.disconnect()

    def _answered(self, code: ReasonCode, has_session: bool) -> None:
        self._has_answered, self._was_refused = True, code.is_failure
        if not code.is_failure:
            self._on_up(Connected(has_session))
        elif code in ("Not authorized", "Bad user name or password"):
            names = f"{self._broker.variables}_USERNAME and {self._broker.variables}_PASSWORD"
            self._on_down(Disconnected(f"it refuses the credentials; check {names}", True))
        else:
            self._on_down(Disconnected(f"it answers: {code}"))

    def _ended(self, code: ReasonCode) -> None:
        if self._was_refused:
            return  # The refusal has given the better reason.
        if code == "Keep alive timeout":
            self._on_down(Disconnected("it does not answer", unnoticed_s=2 * _KEEPALIVE_S))
        elif self._broker.tls and not self._has_answered:
            remedy = "if it asks for a client certificate, check --cert-file and --key-file"
            self._on_down(Disconnected(f"it ends the connection at once; {remedy}"))
        else:
            self._on_down(Disconnected("the connection has ended"))

    def _failed(self, error: BaseException | None) -> None:
        if isinstance(error, ssl.SSLCertVerificationError):
            ca_file = self._broker.tls_files.ca_file
            authority = f"that {ca_file} holds its authority" if ca_file else "give --ca-file"
            remedy = f"check the host's name and this computer's date, or {authority}"
            reason = f"its certificate fails ({error.verify_message}); {remedy}"
            self._on_down(Disconnected(reason, True))
        else:
            self._on_down(Disconnected(getattr(error, "strerror", None) or str(error)))


def _send_without_delay(_client: Client, _data: object, connected: object) -> None:
    """A broker waits for acknowledgements, which TCP would otherwise hold back for 40 ms."""
    assert isinstance(connected, socket.socket)
    connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
