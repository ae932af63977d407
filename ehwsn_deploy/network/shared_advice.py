"""Warnings that both links give."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

from ehwsn_deploy.model.quantise import watts

_MOST_NAMED = 5
_NOTABLY_OFF = 0.01


def names(nodes: Sequence[str]) -> str:
    more = len(nodes) - _MOST_NAMED
    return ", ".join(nodes[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def grouped(findings: Iterable[tuple[str, str]]) -> Iterator[str]:
    """Word each finding of (node, finding) pairs once, after the nodes that have it."""
    nodes = defaultdict(list)
    for name, finding in findings:
        nodes[finding].append(name)
    return (f"{names(having)}: {finding}" for finding, having in nodes.items())


class _Level(Protocol):
    @property
    def output_dbm(self) -> float: ...
    @property
    def draw_w(self) -> float: ...


def impossible_radio(levels: Iterable[_Level] | None) -> Iterator[str]:
    for level in levels or ():
        if watts(level.output_dbm) > level.draw_w:
            yield (
                f"the radio radiates more than it draws: {level.output_dbm:g} dBm is "
                f"{watts(level.output_dbm):.3g} W, and draw_w is {level.draw_w:g}; check both"
            )
            return


def starving(harvest_w: float, drain_w: float) -> Iterator[str]:
    if harvest_w <= drain_w:
        yield "harvests no more than idling and leakage take, so the battery runs down"


def outages(off_shares: Iterable[tuple[str, float]]) -> Iterator[str]:
    if off := {name: share for name, share in off_shares if share >= _NOTABLY_OFF}:
        yield (
            f"{names(list(off))}: off for {'up to ' if len(off) > 1 else ''}"
            f"{max(off.values()):.0%} of the time; "
            "`ehwsn-deploy size` finds the store or the harvest that it takes"
        )
