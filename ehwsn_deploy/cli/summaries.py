"""What `solve` prints of a policy."""

from collections.abc import Sequence
from functools import singledispatch

import click

from ehwsn_deploy.cli import common
from ehwsn_deploy.phrases import counted, duration, group_name
from ehwsn_deploy.policy import (
    AnyNodePolicy,
    AnyPolicy,
    NodePolicy,
    PacketNodePolicy,
    PacketPolicy,
    Policy,
)

_MOST_MAPS_SHOWN = 4
_MAP_COLUMNS = 11


def print_policy(policy: AnyPolicy) -> None:
    """A sample of each distinct table if they are few, then the nodes and the figures."""
    by_table: dict[str, list[AnyNodePolicy]] = {}
    for node in policy.nodes:
        by_table.setdefault(node.fingerprint, []).append(node)
    for alike in by_table.values() if len(by_table) <= _MOST_MAPS_SHOWN else ():
        _print_map(alike[0], policy, group_name([node.name for node in alike]))
        click.echo()
    _print_nodes(policy.nodes)
    click.echo()
    for note in policy.notes or ():
        click.echo(f"note: {note}")
    _print_figures(policy)


@singledispatch
def _print_map(node: AnyNodePolicy, policy: AnyPolicy, label: str) -> None:
    raise TypeError(type(node))


@_print_map.register
def _(node: NodePolicy, policy: AnyPolicy, label: str) -> None:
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
def _(node: PacketNodePolicy, policy: PacketPolicy, label: str) -> None:
    from ehwsn_deploy.packet.advice.own_units import OwnUnits

    store, last = node.storage, _MAP_COLUMNS - 1
    volts = [store.min_v + (store.max_v - store.min_v) * step / last for step in range(1, last + 1)]
    bands = [sum(edge <= store.reading(v) for edge in node.charge_thresholds) for v in volts]
    codes = ["-", *(str(level.code) for level in node.radio)]
    heading = "sample from"
    if node.learning:
        heading = "fall from" if node.falling else "rise from"
    elif node.falling:
        heading = "sample up to"
    units, rows = OwnUnits(policy, node), dict[tuple[str, ...], list[str]]()
    for value, row in zip(node.grade_thresholds, node.alpha[0][1:], strict=True):
        if any(row[band] for band in bands):
            shown = [units.number(value), *([units.spreads(value)] if node.learning else [])]
            rows.setdefault(tuple(codes[row[band]] for band in bands), shown)
    by = f"the sample's {heading.split()[0]} over the learned level" if node.learning else "sample"
    without = ", with no RSSI" if node.rssi_thresholds_dbm else ""
    headings = [
        f"{heading} ({units.unit})" if units.unit else heading,
        *["spreads"] * bool(node.learning),
    ]
    click.echo(f"{label}: the radio code of a report, by {by} and volts{without}")
    common.print_table(
        [*headings, *(f"{v:.2f}" for v in volts)], [[*shown, *row] for row, shown in rows.items()]
    )


def _print_nodes(nodes: Sequence[AnyNodePolicy]) -> None:
    rows = [
        {"node": node.name, "table": " × ".join(map(str, node.shape))}
        | _figures_of(node)
        | {"fingerprint": node.fingerprint}
        for node in nodes[: common.MOST_NODES_LISTED]
    ]
    common.print_table(list(rows[0]), [list(row.values()) for row in rows])
    if (more := len(nodes) - common.MOST_NODES_LISTED) > 0:
        click.echo(f"and {more:,} more nodes; --json lists them all")


def _figures_of(node: AnyNodePolicy) -> dict[str, str]:
    if isinstance(node, NodePolicy):
        return {"J": f"{node.j_divergence:.6g}", "power (W)": f"{node.average_power_w:.6g}"}
    return {
        "reports a day": f"{node.reports_per_day or 0:,.1f}",
        "airtime a day": f"{node.on_air_per_day_s or 0:,.1f} s",
        "off": f"{node.off_share or 0:.2%}",
    }


@singledispatch
def _print_figures(policy: AnyPolicy) -> None:
    raise TypeError(type(policy))


@_print_figures.register
def _(policy: Policy) -> None:
    bound = f"upper bound {policy.upper_bound:.7g}"
    gap = f"gap {policy.gap:.3%}" if policy.gap >= 0 else "above it only by breaking a limit"
    click.echo(f"{policy.method} method, {policy.model} model")
    if policy.chain_j_divergence is None:
        click.echo(f"J {policy.j_divergence:.7g}, {bound}, {gap}")
    else:
        click.echo(f"J {policy.j_divergence:.4g} in the simulation")
        click.echo(f"in the solver's chain: J {policy.chain_j_divergence:.7g}, {bound}, {gap}")
    budget = "no budget" if policy.power_budget_w is None else f"budget {policy.power_budget_w:g} W"
    click.echo(f"average power {policy.average_power_w:.6g} W, {budget}")


@_print_figures.register
def _(policy: PacketPolicy) -> None:
    for zone in policy.zones[: common.MOST_NODES_LISTED]:
        ceiling = "" if zone.ceiling is None else f" ({zone.ceiling:.1%} if energy were free)"
        interval = zone.false_alarms_interval
        within = f" ({interval[0]:.2g} to {interval[1]:.2g})" if interval else ""
        detected = f"{zone.detection_probability:.1%} of events{ceiling}"
        if zone.real_events and zone.detection_interval:
            low, high = zone.detection_interval
            events = counted(zone.real_events, "real event")
            detected = (
                f"{zone.detection_probability:.1%} of the {events} (95%: {low:.0%} to {high:.0%})"
            )
        if zone.made_up_detection is not None:
            detected += f" and {zone.made_up_detection:.1%} of described ones"
        click.echo(
            f"zone {zone.name}: detects {detected}, with {zone.false_alarms_per_day:.2g} false "
            f"alarms a day{within}"
        )
    if policy.method != "optimal":
        from ehwsn_deploy.packet.advice.rule_setting import rule_setting

        click.echo(f"the rule: {rule_setting(policy)}")
    if policy.power_budget_w is not None:
        click.echo(
            f"reports take {policy.average_power_w:.3g} W, budget {policy.power_budget_w:g} W"
        )
    waits_s = [node.silent_after_s for node in policy.nodes]
    if None in waits_s:
        unheard = group_name([node.name for node in policy.nodes if not node.silent_after_s])
        click.echo(f"the gateway hears too little of {unheard} to notice a death")
    else:
        longest = duration(max(wait_s or 0 for wait_s in waits_s))
        click.echo(f"the gateway notices a dead node within {longest}")
