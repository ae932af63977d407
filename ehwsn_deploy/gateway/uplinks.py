"""One line of JSON, from The Things Stack v3, from ChirpStack v4 or in the plain form.

Both servers write protocol buffers as JSON, which may leave out a field that is 0 or empty.
msgspec passes over the fields that are not declared here, which are most of a message.
"""

import json

import msgspec

from ehwsn_deploy.gateway.times import read_time, write_time

PLAIN_MARKER = b'{"time": '
"""How each line of `write_uplink` begins."""
_LONGEST_MAST_NAME = 64
_BRACE = ord("{")


class Uplink(msgspec.Struct):
    time: int
    """When it reached the server."""
    device: str
    payload: bytes
    counter: int | None
    masts: dict[str, int]
    """When each mast heard it, by that mast's clock."""
    port: int | None = None
    simulated: bool = False
    plain: bool = False
    """Then `device` may be a node's own name, as well as its name at the network server."""


class _EndDeviceIds(msgspec.Struct):
    device_id: str = ""


class _GatewayIds(msgspec.Struct):
    gateway_id: str = ""


class _PacketBroker(msgspec.Struct):
    forwarder_gateway_id: str = ""


class _RxMetadata(msgspec.Struct):
    gateway_ids: _GatewayIds = msgspec.field(default_factory=_GatewayIds)
    packet_broker: _PacketBroker | None = None
    time: object = None


class _UplinkMessage(msgspec.Struct):
    frm_payload: bytes = b""
    f_cnt: int = 0
    f_port: int | None = None
    received_at: str | None = None
    rx_metadata: list[_RxMetadata] | None = None


class _DeviceInfo(msgspec.Struct):
    name: str = msgspec.field(name="deviceName", default="")


class _RxInfo(msgspec.Struct, rename="camel"):
    gateway_id: str = ""
    gw_time: object = None
    ns_time: str | None = None


class _Message(msgspec.Struct):
    # The Things Stack, whose storage integration wraps each message in `result`
    end_device_ids: _EndDeviceIds | None = None
    received_at: str | None = None
    uplink_message: _UplinkMessage | None = None
    simulated: bool = False
    downlinks: object = None
    result: "_Message | None" = None
    # ChirpStack
    device_info: _DeviceInfo | None = msgspec.field(name="deviceInfo", default=None)
    time: float | str | None = None
    data: bytes | None = None
    f_cnt: int = msgspec.field(name="fCnt", default=0)
    f_port: int | None = msgspec.field(name="fPort", default=None)
    rx_info: list[_RxInfo] | None = msgspec.field(name="rxInfo", default=None)
    dev_eui: object = msgspec.field(name="devEui", default=None)
    # The plain form, which has `time` and `simulated` too
    node: str | None = None
    payload: str = ""
    counter: int | None = None
    masts: dict[str, object] | None = None
    # Helium's older console, which is only recognized
    hotspots: object = None


_decode = msgspec.json.Decoder(_Message).decode


def read_uplink(line: bytes) -> Uplink | None:
    """None for a server's other messages, such as joins. Raises ValueError with the reason."""
    if line[0] != _BRACE:  # `mosquitto_sub -v` puts the topic first.
        line = line[max(line.find(b"{"), 0) :]
    try:
        message = _decode(line)
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        raise ValueError("it is not one whole JSON object") from None
    message = message.result or message

    if message.end_device_ids is not None:
        return _from_things_stack(message, message.end_device_ids.device_id)
    if message.device_info is not None:
        return _from_chirpstack(message, message.device_info.name)
    if message.node is not None:
        return _from_plain(message, message.node)
    if message.downlinks or message.dev_eui:
        return None  # A command to either server, which a subscriber to all topics also hears.
    if message.hotspots is not None:
        raise ValueError("it has the form of Helium's older console, which is not supported")
    raise ValueError("it has none of the keys end_device_ids, deviceInfo and node")


def write_uplink(uplink: Uplink, node: str) -> str:
    """A line in the plain form, with all that the gateway takes from a server's message."""
    line: dict[str, object] = {"time": write_time(uplink.time), "node": node}
    line["payload"] = uplink.payload.hex()
    if uplink.counter is not None:
        line["counter"] = uplink.counter
    if uplink.masts:
        line["masts"] = {name: write_time(stamp) for name, stamp in uplink.masts.items()}
    return json.dumps(line) + "\n"


def _from_things_stack(message: _Message, device: str) -> Uplink | None:
    up = message.uplink_message
    if up is None or not up.frm_payload:
        return None
    time = read_time(message.received_at or up.received_at)
    masts: dict[str, int] = {}
    for heard in up.rx_metadata or ():
        # The masts of other networks all have the id "packetbroker".
        broker, ids = heard.packet_broker, heard.gateway_ids
        _note_stamp(masts, broker.forwarder_gateway_id if broker else ids.gateway_id, heard.time)
    return Uplink(time, device, up.frm_payload, up.f_cnt, masts, up.f_port, message.simulated)


def _from_chirpstack(message: _Message, device: str) -> Uplink | None:
    if not message.data:
        return None
    heard = message.rx_info or ()
    # `time` is a mast's, and has to do where an older server gives no time of its own.
    time = read_time((heard[0].ns_time if heard else None) or message.time)
    masts: dict[str, int] = {}
    for each in heard:
        _note_stamp(masts, each.gateway_id, each.gw_time)
    return Uplink(time, device, message.data, message.f_cnt, masts, message.f_port)


def _from_plain(message: _Message, node: str) -> Uplink:
    try:
        payload = bytes.fromhex(message.payload)
    except ValueError:
        raise ValueError("the payload is not hexadecimal") from None
    time = read_time(message.time)
    masts: dict[str, int] = {}
    for name, stamp in message.masts.items() if message.masts else ():
        _note_stamp(masts, name, stamp)
    return Uplink(time, node, payload, message.counter, masts, None, message.simulated, plain=True)


def _note_stamp(masts: dict[str, int], name: str, stamp: object) -> None:
    """A mast whose clock cannot be read costs no packet."""
    if isinstance(stamp, str) and 0 < len(name) <= _LONGEST_MAST_NAME:
        try:
            masts[name] = read_time(stamp)
        except ValueError:
            return
