"""What `solve` prints of a policy."""

from collections.abc import Sequence
from functools import singledispatch

import click

from ehwsn_deploy.cli import common
from ehwsn_deploy.phrases import group_name
from ehwsn_deploy.policy import AnyNodePolicy, AnyPolicy, NodePolicy, PacketNodePolicy, PacketPolicy

_MOST_MAPS_SHOWN = 4
_MAP_COLUMNS = 11


def print_policy(policy: AnyPolicy) -> None:
    """A sample of each distinct table if they are few, then the nodes and the figures."""
    by_table: dict[str, list[AnyNodePolicy]] = {}
    for node in policy.nodes:
        by_table.setdefault(node.fingerprint, []).append(node)
    for alike in by_table.values() if len(by_table) <= _MOST_MAPS_SHOWN else ():
        _print_map(alike[0], group_name([node.name for node in alike]))
        click.echo()
    _print_nodes(policy.nodes)
    click.echo()
    for note in policy.notes or ():
        click.echo(f"note: {note}")
    _print_figures(policy)


@singledispatch
def _print_map(node: AnyNodePolicy, label: str) -> None:
    raise TypeError(type(node))


@_print_map.register
def _(node: NodePolicy, label: str) -> None:
    last = _MAP_COLUMNS - 1
    batteries = sorted({round(node.battery_units * step / last) for step in range(_MAP_COLUMNS)})
    labels = "state {0}, level {1}" if len(node.alpha) > 1 else "level {1}"
    click.echo(f"{label}: units spent on a report, by channel level and battery")
    common.print_table(
        ["battery", *map(str, batteries)],
        [
            [labels.format(state, level), *(row[battery] for battery in batteries)]
            for state, rows in enumerate(node.alpha)
            for level, row in enumerate(rows)
        ],
    )


@_print_map.register
def _(node: PacketNodePolicy, label: str) -> None:
    store, last = node.storage, _MAP_COLUMNS - 1
    volts = [store.min_v + (store.max_v - store.min_v) * step / last for step in range(1, last + 1)]
    bands = [sum(edge <= store.reading(v) for edge in node.charge_thresholds) for v in volts]
    codes = ["-", *(str(level.code) for level in node.radio)]
    rows: dict[tuple[str, ...], int] = {}
    for sample, row in zip(node.grade_thresholds, node.alpha[0][1:], strict=True):
        if any(row[band] for band in bands):
            rows.setdefault(tuple(codes[row[band]] for band in bands), sample)
    without = ", with no RSSI" if node.rssi_thresholds_dbm else ""
    click.echo(f"{label}: the radio code of a report, by sample and volts{without}")
    common.print_table(
        ["sample from", *(f"{v:.2f}" for v in volts)],
        [[sample, *row] for row, sample in rows.items()],
    )


def _print_nodes(nodes: Sequence[AnyNodePolicy]) -> None:
    common.print_table(
        ["node", "table", "J", "power (W)", "fingerprint"],
        [
            [
                node.name,
                " × ".join(map(str, node.shape)),
                f"{node.j_divergence:.6g}",
                f"{node.average_power_w:.6g}",
                node.fingerprint,
            ]
            for node in nodes[: common.MOST_NODES_LISTED]
        ],
    )
    if (more := len(nodes) - common.MOST_NODES_LISTED) > 0:
        click.echo(f"and {more:,} more nodes; --json lists them all")


def _print_figures(policy: AnyPolicy) -> None:
    bound = f"upper bound {policy.upper_bound:.7g}"
    gap = f"gap {policy.gap:.3%}" if policy.gap >= 0 else "above it only by breaking a limit"
    if isinstance(policy, PacketPolicy):
        for zone in policy.zones[: common.MOST_NODES_LISTED]:
            click.echo(
                f"zone {zone.name}: detects {zone.detection_probability:.1%} of events, with "
                f"{zone.false_alarms_per_day:.2g} false alarms a day"
            )
        click.echo(f"J {policy.j_divergence:.5g} in the simulation; in the solver's chain, {bound}")
    elif policy.chain_j_divergence is None:
        click.echo(f"{policy.method} method, {policy.model} model")
        click.echo(f"J {policy.j_divergence:.7g}, {bound}, {gap}")
    else:
        click.echo(
            f"{policy.method} method, {policy.model} model\n"
            f"J {policy.j_divergence:.4g} in the simulation\n"
            f"in the solver's chain: J {policy.chain_j_divergence:.7g}, {bound}, {gap}"
        )
    budget = "no budget" if policy.power_budget_w is None else f"budget {policy.power_budget_w:g} W"
    click.echo(f"average power {policy.average_power_w:.6g} W, {budget}")
