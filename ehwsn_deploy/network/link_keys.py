"""Which keys each link needs, and which it has no use for."""

from collections.abc import Callable, Mapping

from ehwsn_deploy.errors import suggest
from ehwsn_deploy.network.keys import RIVALS, NodeKeys
from ehwsn_deploy.policy.analog_spec import Conditions
from ehwsn_deploy.policy.packet_spec import PacketConditions
from ehwsn_deploy.schema import require_one

_FOR_PACKETS = 'it is for link = "packet"'
_NOT_ANALOG = dict.fromkeys(("zone", "device"), _FOR_PACKETS)
_NOT_ANALOG_RADIO = dict.fromkeys(("duty_cycle", "header_bytes", "supply_v"), _FOR_PACKETS)
_NOT_ANALOG_LEVEL = dict.fromkeys(("sensitivity_dbm", "airtime_s"), _FOR_PACKETS)
_NOT_PACKET = {
    "false_alarm": "the solver chooses the thresholds for false_alarms_per_day",
    "detection": "give signal_counts and noise_counts",
    "noise_power_w": "each radio level has its sensitivity_dbm",
    "noise_power_dbm": "each radio level has its sensitivity_dbm",
    "battery_units": "give storage",
    "outage": "the solver keeps the node on where it can",
    "flash_limit_bytes": "its table is small already",
}
_INDEPENDENT = "packets are taken to fade independently"


def check_network(table: object) -> None:
    """Say so where a key of `[network]` belongs to the other link. Raises ValueError."""
    if not isinstance(table, dict):
        return
    link = table.get("link", "analog")
    if not isinstance(link, str) or link not in _CHECKS:
        raise ValueError(f"there is no link {link!r:.50}; {suggest(str(link), _CHECKS)}")
    own, other = set(Conditions.model_fields), set(PacketConditions.model_fields)
    foreign = own - other if link == "packet" else other - own
    if found := sorted(foreign & table.keys()):
        remedy = "a packet network has no use for it; remove it"
        raise ValueError(f"{found[0]}: {remedy if link == 'packet' else _FOR_PACKETS}")


def check_node(link: str, node: NodeKeys) -> None:
    """Raises ValueError if a node, with its defaults, lacks a key or has a foreign one."""
    _CHECKS[link](node)


def _check_analog(node: NodeKeys) -> None:
    _refuse(node, "", _NOT_ANALOG)
    _require(node, "false_alarm", "harvest", "channel")
    for pair in RIVALS:
        require_one(node, *pair)
    assert node.channel
    if node.channel.thresholds is None and node.channel.levels is None:
        raise ValueError("channel: thresholds is missing; add it, or levels")
    if node.signal_counts and not node.noise_counts:
        raise ValueError("noise_counts is missing; signal_counts needs it")
    if node.detection and (node.noise_counts or node.offset_counts):
        raise ValueError("noise_counts and offset_counts go with signal_counts; remove detection")
    if node.detection and node.false_alarm and node.detection <= node.false_alarm:
        raise ValueError("detection should be above false_alarm; check that they are not swapped")
    if radio := node.radio:
        _refuse(radio, "radio.", _NOT_ANALOG_RADIO)
        if radio.preset not in (None, "cc2420"):
            raise ValueError(f"radio.preset: {radio.preset} is a packet radio; {_FOR_PACKETS}")
        for place, level in enumerate(radio.levels or ()):
            _refuse(level, f"radio.levels[{place}].", _NOT_ANALOG_LEVEL)
            if level.code < 0:
                raise ValueError(f"radio.levels[{place}].code should be at least 0")
        if radio.airtime_s is None:
            raise ValueError("radio.airtime_s is missing; add it")


def _check_packet(node: NodeKeys) -> None:
    _refuse(node, "", _NOT_PACKET)
    _require(node, "signal_counts", "noise_counts", "storage", "harvest", "channel", "radio")
    _refuse(node.harvest, "harvest.", {"states": "a packet node does not measure its harvest"})
    _refuse(node.channel, "channel.", {"doppler_hz": _INDEPENDENT, "markov": _INDEPENDENT})
    radio = node.radio
    assert radio
    if radio.preset:
        _refuse(radio, "radio.", {"airtime_s": "a preset works it out from header_bytes"})
        return
    _refuse(radio, "radio.", dict.fromkeys(("header_bytes", "supply_v"), "it is for a preset"))
    for place, level in enumerate(radio.levels or ()):
        if level.sensitivity_dbm is None:
            raise ValueError(f"radio.levels[{place}].sensitivity_dbm is missing; add it")
        if not (level.airtime_s or radio.airtime_s):
            raise ValueError(f"radio.levels[{place}].airtime_s is missing; add it")
        if level.code >= 2**15:
            raise ValueError(f"radio.levels[{place}].code should be at most {2**15 - 1}")


def _require(node: NodeKeys, *keys: str) -> None:
    for key in keys:
        if getattr(node, key) is None:
            raise ValueError(f"{key} is missing; add it to the node or to [defaults]")


def _refuse(table: object, place: str, reasons: Mapping[str, str]) -> None:
    for key, reason in reasons.items():
        if (value := getattr(table, key, None)) is not None and value is not False:
            raise ValueError(f"{place}{key} has no use here: {reason}; remove it")


_CHECKS: dict[str, Callable[[NodeKeys], None]] = {"analog": _check_analog, "packet": _check_packet}
