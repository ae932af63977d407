"""A simulation's figures as text, which the terminal and the report both show."""

from collections.abc import Sequence
from typing import NamedTuple

from ehwsn_deploy.phrases import rounded, with_prefix
from ehwsn_deploy.results.nodes import NodeOutcome


class Headline(NamedTuple):
    """One of the few figures that users decide on."""

    title: str
    figure: str
    detail: str


class Table(NamedTuple):
    """Rows of text under a header. The first column names the row."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def outage_table(nodes: Sequence[NodeOutcome]) -> Table:
    """How well each node stays on, and how much it sends. Columns that say nothing are left out."""
    has_volts = any(node.lowest_v is not None for node in nodes)
    columns: dict[str, list[str]] = {"node": [node.name for node in nodes]}
    if has_volts:
        columns["hours off"] = [rounded(node.hours_off) for node in nodes]
        columns["longest outage"] = [f"{rounded(node.longest_outage_h)} h" for node in nodes]
        columns["lowest"] = ["" if n.lowest_v is None else f"{n.lowest_v:.2f} V" for n in nodes]
    columns["slots mute"] = [f"{node.mute_share:.1%}" for node in nodes]
    columns["reports a day"] = [rounded(node.reports_per_day) for node in nodes]
    if any(node.airtime_per_day_s is not None for node in nodes):
        columns["airtime a day"] = [f"{rounded(n.airtime_per_day_s or 0)} s" for n in nodes]
    columns["J"] = [f"{node.j_divergence:.4g}" for node in nodes]
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def energy_table(nodes: Sequence[NodeOutcome]) -> Table:
    """Each node's mean power in and out."""
    starts = ["starts"] if any(node.energy.starts_w for node in nodes) else []
    uses = ("harvest", "sleep", "sensing", *starts, "reports", "leakage", "lost")
    rows = [
        [node.name, *(with_prefix(getattr(node.energy, f"{use}_w"), "W") for use in uses)]
        for node in nodes
    ]
    return Table(["mean power", *uses], rows)
