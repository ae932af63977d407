"""One line of JSON, from The Things Stack v3, from ChirpStack v4 or in the plain form.

Both servers write protocol buffers as JSON, which may leave out a field that is 0 or empty.
"""

import binascii
from typing import Any, NamedTuple

from pydantic_core import from_json

from ehwsn_deploy.gateway.times import read_time


class Uplink(NamedTuple):
    time: int
    device: str
    payload: bytes
    counter: int | None
    plain: bool
    """Then `device` may be a node's own name, as well as its name at the network server."""


def read_uplink(line: bytes) -> Uplink | None:
    """None for a server's other messages, such as joins. Raises ValueError with the reason."""
    start = line.find(b"{")  # `mosquitto_sub -v` puts the topic first.
    try:
        message = from_json(line[max(start, 0) :])
    except ValueError:
        message = None
    if not isinstance(message, dict):
        raise ValueError("it is not one whole JSON object")
    if "end_device_ids" in message:
        return _from_things_stack(message)
    if "deviceInfo" in message:
        return _from_chirpstack(message)
    if "node" in message:
        return _from_plain(message)
    if "downlinks" in message or ("devEui" in message and "time" not in message):
        return None  # A command to either server, which a subscriber to all topics also hears.
    raise ValueError("it has none of the keys end_device_ids, deviceInfo and node")


def _from_things_stack(message: dict[str, Any]) -> Uplink | None:
    uplink = _object(message, "uplink_message")
    if not (payload := uplink.get("frm_payload")):
        return None
    return make_uplink(
        message.get("received_at") or uplink.get("received_at"),
        _object(message, "end_device_ids").get("device_id"),
        _base64(payload),
        uplink.get("f_cnt", 0),
    )


def _from_chirpstack(message: dict[str, Any]) -> Uplink | None:
    if not (payload := message.get("data")):
        return None
    return make_uplink(
        message.get("time"),
        _object(message, "deviceInfo").get("deviceName"),
        _base64(payload),
        message.get("fCnt", 0),
    )


def _from_plain(message: dict[str, Any]) -> Uplink:
    try:
        payload = bytes.fromhex(message["payload"])
    except (KeyError, TypeError, ValueError):
        raise ValueError("it has no payload in hexadecimal") from None
    counter = message.get("counter")
    return make_uplink(message.get("time"), message["node"], payload, counter, plain=True)


def make_uplink(
    time: object, device: object, payload: bytes, counter: object, *, plain: bool = False
) -> Uplink:
    """Check the parts of a packet. Raises ValueError with the reason."""
    if not isinstance(device, str):
        raise ValueError("it names no device")
    if counter is not None and not isinstance(counter, int):
        raise ValueError("the frame counter is not a whole number")
    return Uplink(read_time(time), device, payload, counter, plain)


def _object(message: dict[str, Any], key: str) -> dict[str, Any]:
    value = message.get(key, {})
    if not isinstance(value, dict):
        raise ValueError(f"{key} is not an object")
    return value


def _base64(text: Any) -> bytes:
    try:
        return binascii.a2b_base64(text, strict_mode=True)
    except (TypeError, ValueError):
        raise ValueError("the payload is not base64") from None
