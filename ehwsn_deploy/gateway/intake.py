"""From a line to a dated report of a known node, or to the reason why it is none."""

from collections.abc import Callable

import msgspec

from ehwsn_deploy.gateway.alarms import window_slots
from ehwsn_deploy.gateway.clock import Clock, ClockState
from ehwsn_deploy.gateway.lines import MAX_LINE_BYTES
from ehwsn_deploy.gateway.masts import Masts, MastsState
from ehwsn_deploy.gateway.repeats import Repeats, RepeatsState
from ehwsn_deploy.gateway.times import write_time
from ehwsn_deploy.gateway.uplinks import Uplink, read_uplink, write_uplink
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.policy.payload import Payload


class Skipped(Exception):
    """A line that is not used. Its `kind` is one of the gateway's counts."""

    def __init__(self, kind: str, reason: str = "") -> None:
        self.kind, self.reason = kind, reason


class Report(msgspec.Struct, gc=False):
    node: str
    payload: Payload
    weight: int | None
    """None if the node runs an unknown table."""
    date: int
    time: int
    """What it is scored by: the date, with `Masts.stretch`."""
    drill: bool
    rewound: bool
    """Whatever seemed to happen after it had wrong times."""
    is_newest: bool = True
    """No later packet of its node has come before it."""


class IntakeState(msgspec.Struct):
    """What outlives a restart."""

    clock: ClockState | None = None
    masts: MastsState = msgspec.field(default_factory=MastsState)
    repeats: dict[str, RepeatsState] = {}


class _Sender:
    def __init__(
        self, policy: PacketPolicy, node: PacketNodePolicy, saved: RepeatsState | None
    ) -> None:
        self.name = node.name
        self.weights_by_tag = {table.tag: table.weights for table in node.earlier_tables or ()}
        self.weights_by_tag[node.tag] = node.weights
        zone = policy.zone(node.zone)
        self.urgent_weight = zone.threshold
        self.repeats = Repeats(policy, node, window_slots(policy, zone), saved)


def parse(line: bytes) -> Uplink | Skipped | None:
    """None for a blank line."""
    if not line or line.isspace():
        return None
    if len(line) > MAX_LINE_BYTES:
        return Skipped("overlong", f"it has more than {MAX_LINE_BYTES:,} bytes")
    try:
        return read_uplink(line) or Skipped("not_uplink")
    except ValueError as error:
        return Skipped("broken", str(error))


class Intake:
    """Screens uplinks in the order of their arrival. `log` gets a line for each real report."""

    def __init__(
        self,
        policy: PacketPolicy,
        log: Callable[[str], object] | None = None,
        saved: IntakeState | None = None,
    ) -> None:
        saved = saved or IntakeState()
        self._by_name = {
            node.name: _Sender(policy, node, saved.repeats.get(node.name)) for node in policy.nodes
        }
        self._by_device = {node.device: self._by_name[node.name] for node in policy.nodes}
        self._port, self._log = policy.lorawan_port, log
        self.clock = Clock(max(zone.window_s for zone in policy.zones), saved.clock)
        self._masts = Masts(self.clock.patience, saved.masts)

    def state(self) -> IntakeState:
        repeats = {name: sender.repeats.state() for name, sender in self._by_name.items()}
        return IntakeState(self.clock.state(), self._masts.state(), repeats)

    def take(self, uplink: Uplink) -> Report:
        """Raises Skipped for an uplink that is no fresh report."""
        if self._port and uplink.port not in (None, self._port):
            raise Skipped("not_uplink")
        device, data, drill = uplink.device, uplink.payload, uplink.simulated
        node = (uplink.plain and self._by_name.get(device)) or self._by_device.get(device)
        if node is None:
            raise Skipped("foreign", f"no node has the device {device[:80]!r}")
        try:
            payload = Payload.decode(data)
        except ValueError as error:
            raise Skipped("broken", f"{node.name} sent {len(data)} bytes, and {error}") from None
        weights = node.weights_by_tag.get(payload.tag)
        if weights and payload.grade >= len(weights):
            raise Skipped("broken", f"{node.name} has no grade {payload.grade}")
        if uplink in node.repeats:
            raise Skipped("repeated", f"this packet of {node.name} was heard before")

        timing = self.clock.admit(uplink.time)
        if timing == "late":
            when = write_time(uplink.time)
            raise Skipped("late", f"it is from {when}, and newer packets have come")
        node.repeats.remember(uplink)
        if timing == "future":
            raise Skipped("future", f"{write_time(uplink.time)} is over a year from now")
        if self._log and not drill:
            self._log(write_uplink(uplink, node.name))

        date = self._masts.date(uplink) if uplink.masts and not drill else uplink.time
        weight = None
        if weights:
            weight = node.urgent_weight if payload.is_urgent else weights[payload.grade]
        time = date + self._masts.stretch
        return Report(node.name, payload, weight, date, time, drill, timing == "rewound")
