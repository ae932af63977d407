"""Tables that are on nodes already: holding them, and scoring them while they are replaced."""

import math
from collections.abc import Iterator, Mapping, Sequence

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.network.shared_advice import names
from ehwsn_deploy.packet.description.keys import PacketNetwork, PacketNodeKeys
from ehwsn_deploy.packet.description.radio import keeps_limits
from ehwsn_deploy.policy import AnyPolicy, PacketNodePolicy, PacketPolicy, PacketTable
from ehwsn_deploy.policy.packet import EarlierTable
from ehwsn_deploy.policy.packet_spec import PacketLevel, PacketNodeSpec

_MOST_EARLIER_TABLES = 8
"""A file that is solved again and again keeps the oldest, which is likeliest to be flashed."""
_SAME_DRAW = 0.1
"""A radio's measured current is this near its data sheet's. Beyond that it is another radio."""


def kept_nodes(
    network: PacketNetwork, specs: Sequence[PacketNodeSpec], options: SolveOptions
) -> tuple[list[PacketNodeSpec], dict[str, PacketTable]]:
    """The nodes as they are flashed, in today's surroundings, and the tables that must stay."""
    old, specs = options.keep, list(specs)
    if old is None:
        return specs, {}
    if not isinstance(old, PacketPolicy):
        raise InputError(f"{network.path}: the policy to keep is of the analog link; check --keep")
    flashed = {node.name: node for node in old.nodes}
    for name in sorted(options.renew - flashed.keys()):
        raise InputError(f"the policy to keep has no node {name!r}; {suggest(name, flashed)}")

    kept: dict[str, PacketTable] = {}
    changed: dict[str, str] = {}
    for place, (keys, spec) in enumerate(zip(network.nodes, specs, strict=True)):
        if not (node := flashed.get(spec.name)) or spec.name in options.renew:
            continue
        if changes := ", ".join(_changes(network, old, node, keys, spec)):
            changed[spec.name] = changes
        else:
            specs[place] = _as_flashed(spec, node)
            kept[spec.name] = PacketTable(
                **{key: getattr(node, key) for key in PacketTable.model_fields}
            )
    if changed:
        raise InputError(f"{network.path}: {_refusal(changed, bool(kept))}")
    return specs, kept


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
            EarlierTable(fingerprint=was.fingerprint, weights=was.weights),
        ]
        factor = after[node.zone] / before[was.zone]
        earlier = {
            table.tag: EarlierTable(
                fingerprint=table.fingerprint,
                weights=tuple(min(round(factor * weight), 2**15) for weight in table.weights),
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
    way = "give each to --renew" if others_are_kept else "solve over the old file without --keep"
    return (
        f"{fault}, and the same goes for {names([name for name, _ in others])}; describe the nodes "
        f"as they are, or {way} and flash them again"
    )


def _changes(
    network: PacketNetwork,
    old: PacketPolicy,
    node: PacketNodePolicy,
    keys: PacketNodeKeys,
    spec: PacketNodeSpec,
) -> Iterator[str]:
    """What the table relies on and the file has changed. A new estimate of a drain is not that."""
    assert keys.radio
    if old.slot_s != network.conditions.slot_s:
        yield f"slot_s was {old.slot_s:g}"
    for key, value in node.storage:
        if key != "leakage_a" and value != getattr(spec.storage, key):
            yield f"storage.{key} was {'left out' if value is None else value}"
    if bool(node.learning) != keys.learns:
        yield f"self_calibrating was {str(not keys.learns).lower()}"
    if bool(node.falling) != (spec.sensor.signal_counts < 0):
        yield "signal_counts had the other sign"
    today = {(level.code, level.airtime_us, level.output_dbm): level for level in spec.radio}
    found = (today.get((level.code, level.airtime_us, level.output_dbm)) for level in node.radio)
    levels = list(filter(None, found))
    if len(levels) < len(node.radio) or node.region not in (None, spec.region):
        yield "its radio had other levels"
    elif not math.isclose(_draw_j(levels), _draw_j(node.radio), rel_tol=_SAME_DRAW):
        yield "its radio drew another current"
    elif any(
        (new.busy_slots or 0) > (was.busy_slots or 0)
        for new, was in zip(levels, node.radio, strict=True)
    ):
        yield "it does not wait for a busy stack"
    elif not keeps_limits(node, keys.radio, old.slot_s):
        yield "it may use more airtime than the radio's keys allow"


def _draw_j(levels: Sequence[PacketLevel]) -> float:
    """A difference of costs, in which the estimate `overhead_j` cancels."""
    return levels[-1].cost_j - levels[0].cost_j


def _as_flashed(spec: PacketNodeSpec, node: PacketNodePolicy) -> PacketNodeSpec:
    """With all that is part of the fingerprint as it was, and today's figures for the radio."""
    today = {level.code: level for level in spec.radio}
    radio = tuple(
        level.model_copy(update=today[level.code].model_dump(include={"cost_j", "sensitivity_dbm"}))
        for level in node.radio
    )
    return spec.model_copy(update={"radio": radio, "duty": node.duty, "region": node.region})
