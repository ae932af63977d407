"""One line of JSON, from The Things Stack v3, from ChirpStack v4 or in the plain form.

Both servers write protocol buffers as JSON, which may leave out a field that is 0 or empty.
msgspec passes over the fields that are not declared here, which are most of a message.
"""

import msgspec

from ehwsn_deploy.gateway.times import read_time


class Uplink(msgspec.Struct):
    time: int
    device: str
    payload: bytes
    counter: int | None
    plain: bool = False
    """Then `device` may be a node's own name, as well as its name at the network server."""


class _EndDeviceIds(msgspec.Struct):
    device_id: str = ""


class _UplinkMessage(msgspec.Struct):
    frm_payload: bytes = b""
    f_cnt: int = 0
    received_at: str | None = None


class _DeviceInfo(msgspec.Struct):
    name: str = msgspec.field(name="deviceName", default="")


class _Message(msgspec.Struct):
    # The Things Stack
    end_device_ids: _EndDeviceIds | None = None
    received_at: str | None = None
    uplink_message: _UplinkMessage | None = None
    downlinks: object = None
    # ChirpStack
    device_info: _DeviceInfo | None = msgspec.field(name="deviceInfo", default=None)
    time: float | str | None = None
    data: bytes | None = None
    f_cnt: int = msgspec.field(name="fCnt", default=0)
    dev_eui: object = msgspec.field(name="devEui", default=None)
    # The plain form, which has `time` too
    node: str | None = None
    payload: str = ""
    counter: int | None = None


_decode = msgspec.json.Decoder(_Message).decode


def read_uplink(line: bytes) -> Uplink | None:
    """None for a server's other messages, such as joins. Raises ValueError with the reason."""
    start = line.find(b"{")  # `mosquitto_sub -v` puts the topic first.
    try:
        message = _decode(line[start:] if start > 0 else line)
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        raise ValueError("it is not one whole JSON object") from None

    if message.end_device_ids is not None:
        uplink = message.uplink_message
        if uplink is None or not uplink.frm_payload:
            return None
        time = read_time(message.received_at or uplink.received_at)
        return Uplink(time, message.end_device_ids.device_id, uplink.frm_payload, uplink.f_cnt)

    if message.device_info is not None:
        if not message.data:
            return None
        time = read_time(message.time)
        return Uplink(time, message.device_info.name, message.data, message.f_cnt)

    if message.node is not None:
        try:
            payload = bytes.fromhex(message.payload)
        except ValueError:
            raise ValueError("the payload is not hexadecimal") from None
        return Uplink(read_time(message.time), message.node, payload, message.counter, plain=True)

    if message.downlinks or message.dev_eui:
        return None  # A command to either server, which a subscriber to all topics also hears.
    raise ValueError("it has none of the keys end_device_ids, deviceInfo and node")
