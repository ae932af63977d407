"""A connection to an MQTT broker, which paho-mqtt keeps up in a thread of its own."""

import ssl
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.gateway.service.credentials import split_url

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_KEEPALIVE_S = 15
"""A connection that has died without a word is noticed within twice this."""
_LONGEST_RETRY_S = 8
"""Reports sent meanwhile are lost, so the wait stays short."""


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None
    variables: str
    """What the names of its credentials start with."""
    username: str | None = field(repr=False)
    password: str | None = field(repr=False)

    @classmethod
    def at(
        cls, url: str, option: str, variables: str, secrets: Mapping[str, str], ca_file: Path | None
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
            tls=tls_context(ca_file) if parts.scheme == "mqtts" else None,
            variables=variables,
            username=secrets.get(username),
            password=secrets.get(password),
        )

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def tls_context(ca_file: Path | None) -> ssl.SSLContext:
    """Trusts this computer's authorities, and those of the file."""
    context = ssl.create_default_context()
    try:
        if ca_file:
            context.load_verify_locations(ca_file)
    except ssl.SSLError:
        raise InputError(f"{ca_file} holds no certificate in the PEM format") from None
    except OSError as error:
        raise InputError(f"cannot read {ca_file}: {error.strerror}") from None
    return context


class Connection:
    """`on_down` gets the reason at every failure, and whether the settings are to blame."""

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        on_up: Callable[[], None],
        on_down: Callable[[str, bool], None],
    ) -> None:
        self._broker, self._on_up, self._on_down = broker, on_up, on_down
        self.client = client = Client(CallbackAPIVersion.VERSION2, client_id)
        client.reconnect_delay_set(1, _LONGEST_RETRY_S)
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        client.on_connect = lambda _client, _data, _flags, code, _properties: self._answered(code)
        client.on_connect_fail = lambda *_: self._failed(sys.exception())
        client.on_disconnect = lambda *_: on_down("the connection has ended", False)

    def open(self) -> None:
        self.client.connect_async(self._broker.host, self._broker.port, _KEEPALIVE_S)
        self.client.loop_start()

    def close(self) -> None:
        """Returns at once, since the thread may be waiting on a dead network."""
        self.client.on_disconnect = None
        self.client.disconnect()

    def _answered(self, code: ReasonCode) -> None:
        if not code.is_failure:
            self._on_up()
        elif code in ("Not authorized", "Bad user name or password"):
            names = f"{self._broker.variables}_USERNAME and {self._broker.variables}_PASSWORD"
            self._on_down(f"it refuses the credentials; check {names}", True)
        else:
            self._on_down(f"it answers: {code}", False)

    def _failed(self, error: BaseException | None) -> None:
        if isinstance(error, ssl.SSLCertVerificationError):
            remedy = "check the host's name and this computer's date, or give --ca-file"
            self._on_down(f"its certificate fails ({error.verify_message}); {remedy}", True)
        else:
            self._on_down(getattr(error, "strerror", None) or str(error), False)
