"""Tables that are on nodes already: holding them, and scoring them while they are replaced."""

from collections.abc import Iterator, Mapping

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.network.shared_advice import names
from ehwsn_deploy.network.surroundings import blaming
from ehwsn_deploy.packet.changes.flashed_radio import flashed_radio, radio_change
from ehwsn_deploy.packet.description.keys import PacketNetwork, PacketNodeKeys
from ehwsn_deploy.packet.description.radio import RadioSpec
from ehwsn_deploy.packet.description.specs import node_specs
from ehwsn_deploy.policy import AnyPolicy, PacketNodePolicy, PacketPolicy, PacketTable
from ehwsn_deploy.policy.packet import EarlierTable
from ehwsn_deploy.policy.packet_spec import PacketNodeSpec
from ehwsn_deploy.progress import Progress

_MOST_EARLIER_TABLES = 8
"""A file that is solved again and again keeps the oldest, which is likeliest to be flashed."""


def kept_nodes(
    network: PacketNetwork, measurements: Measurements, options: SolveOptions, progress: Progress
) -> tuple[list[PacketNodeSpec], dict[str, PacketTable]]:
    """Every node's spec, and the tables that must stay.

    A node that is kept has its radio as it was flashed, in today's surroundings.
    """
    old = options.keep
    if old is None:
        return node_specs(network, measurements, progress), {}
    if not isinstance(old, PacketPolicy):
        raise InputError(f"{network.path}: the policy to keep is of the analog link; check --keep")
    flashed = {node.name: node for node in old.nodes}
    for name in sorted(options.renew - flashed.keys()):
        raise InputError(f"the policy to keep has no node {name!r}; {suggest(name, flashed)}")

    radios: dict[str, RadioSpec] = {}
    changed: dict[str, str] = {}
    for keys in network.nodes:
        if not (node := flashed.get(keys.name)) or keys.name in options.renew:
            continue
        assert keys.radio
        with blaming(network, keys, "radio"):
            if changes := ", ".join(_changes(network, old, node, keys)):
                changed[keys.name] = changes
            else:
                radios[keys.name] = flashed_radio(node, keys.radio, old.slot_s)
    if changed:
        raise InputError(f"{network.path}: {_refusal(changed, bool(radios))}")
    kept = {
        name: PacketTable(**{key: getattr(flashed[name], key) for key in PacketTable.model_fields})
        for name in radios
    }
    return node_specs(network, measurements, progress, radios), kept


def with_earlier_tables(policy: PacketPolicy, old: AnyPolicy) -> PacketPolicy:
    """The policy, whose gateway also scores the tables that nodes had in the `old` one.

    Their weights are scaled from the old threshold to the new, so a zone that still has all its old
    tables raises the alarms that it did.
    """
    if not isinstance(old, PacketPolicy):
        return policy
    flashed = {node.name: node for node in old.nodes}
    before, after = ({zone.name: zone.threshold for zone in each.zones} for each in (old, policy))

    def with_earlier(node: PacketNodePolicy) -> PacketNodePolicy:
        if (was := flashed.get(node.name)) is None:
            return node
        tables = [
            *(was.earlier_tables or ()),
            EarlierTable(
                fingerprint=was.fingerprint, weights=was.weights, zero_counts=was.sensor.zero_counts
            ),
        ]
        factor = after[node.zone] / before[was.zone]
        earlier = {
            table.tag: EarlierTable(
                fingerprint=table.fingerprint,
                weights=tuple(min(round(factor * weight), 2**15) for weight in table.weights),
                zero_counts=table.zero_counts,
            )
            for table in [*tables[:-1][: _MOST_EARLIER_TABLES - 1], tables[-1]]
            if table.tag != node.tag
        }
        earlier |= {table.tag: table for table in node.earlier_tables or ()}
        return node.model_copy(update={"earlier_tables": tuple(earlier.values()) or None})

    return policy.model_copy(update={"nodes": tuple(map(with_earlier, policy.nodes))})


def _refusal(changed: Mapping[str, str], others_are_kept: bool) -> str:
    (first, changes), *others = changed.items()
    fault = f"node {first!r}: its flashed table was made for other hardware ({changes})"
    if not others:
        return f"{fault}; describe the node as it is, or add `--renew {first}` and flash it again"
    way = "give each to --renew" if others_are_kept else "add --renew-all"
    return (
        f"{fault}, and the same goes for {names([name for name, _ in others])}; describe the nodes "
        f"as they are, or {way} and flash them again"
    )


def _changes(
    network: PacketNetwork, old: PacketPolicy, node: PacketNodePolicy, keys: PacketNodeKeys
) -> Iterator[str]:
    """What the table relies on and the file has changed. A new estimate of a drain is not that."""
    assert keys.radio
    if old.slot_s != network.conditions.slot_s:
        yield f"slot_s was {old.slot_s:g}"
    for key, value in node.storage:
        if key not in ("leakage_a", "restart_v") and value != getattr(keys.storage, key):
            yield f"storage.{key} was {'left out' if value is None else value}"
    if bool(node.learning) != keys.learns:
        yield f"self_calibrating was {str(not keys.learns).lower()}"
    if keys.signal_counts and bool(node.falling) != (keys.signal_counts < 0):
        yield "signal_counts had the other sign"
    if (limit := node.sensor.limit_counts) != keys.limit_counts:
        yield f"limit_counts was {'left out' if limit is None else f'{limit:g}'}"
    if change := radio_change(node, keys.radio, old.slot_s):
        yield change
