"""Vary one key of a network, and compare the methods and the simple rules at each value."""

import csv
import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from ehwsn_deploy.analysis.fusion import FALSE_ALARM, check_false_alarm
from ehwsn_deploy.analysis.keys import Key
from ehwsn_deploy.analysis.simulation import simulate
from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.files import StrPath, write_bytes
from ehwsn_deploy.network import Network
from ehwsn_deploy.pipeline import solve_network
from ehwsn_deploy.pipeline.baselines import baseline_policy
from ehwsn_deploy.policy import Policy
from ehwsn_deploy.progress import Progress, quiet, within

Rule = Literal["optimal", "published", "fixed", "everything"]
RULES: tuple[Rule, ...] = get_args(Rule)
CSV_MARKER = b",method,detection_probability,detection_low,"


class SweepPoint(NamedTuple):
    """One method at one value. P_D and P_F are simulated; the rest is the solver's."""

    value: float
    method: Rule
    detection_probability: float
    detection_low: float
    detection_high: float
    false_alarm_probability: float
    j_divergence: float
    upper_bound: float
    average_power_w: float
    budget_w: float | None
    over_budget: bool
    warnings: tuple[str, ...]


def sweep(
    network_file: StrPath,
    key: str,
    values: Sequence[float],
    *,
    methods: Sequence[Rule] = RULES,
    slots: int | None = None,
    seed: int = 0,
    false_alarm: float = FALSE_ALARM,
    progress: Progress = quiet,
) -> list[SweepPoint]:
    """Solve and simulate at each value of `key`. Every point meets the same random draws."""
    check_false_alarm(false_alarm)
    if unknown := [method for method in methods if method not in RULES]:
        raise InputError(f"there is no method {unknown[0]!r}; {suggest(unknown[0], RULES)}")
    varied = Key(network_file, key)
    for value in values:  # Refuse a wrong value before the long part.
        varied.network(value)
    return [
        point
        for value in values
        for point in compare(
            varied.network(value), value, methods, slots, seed, false_alarm, progress
        )
    ]


def compare(
    network: Network,
    value: float,
    methods: Sequence[Rule],
    slots: int | None,
    seed: int,
    false_alarm: float = FALSE_ALARM,
    progress: Progress = quiet,
) -> Iterator[SweepPoint]:
    """A point for each method on one network."""
    tell = within(progress, f"at {value:g}")
    for method, policy in _policies(network, methods, tell):
        run = simulate(policy, slots=slots, seed=seed, false_alarm=false_alarm, progress=tell)
        yield SweepPoint(
            value,
            method,
            run.detection_probability,
            *run.detection_interval,
            run.false_alarm_probability,
            policy.j_divergence,
            policy.upper_bound,
            policy.average_power_w,
            policy.power_budget_w,
            over_budget=policy.over_budget,
            warnings=policy.warnings + run.warnings,
        )


def _policies(
    network: Network, methods: Sequence[Rule], progress: Progress
) -> Iterator[tuple[Rule, Policy]]:
    solved = None
    for method in sorted(set(methods), key=RULES.index):
        if method == "optimal" or method == "published":
            solved = solve_network(network, method=method, progress=progress)
            yield method, solved
        else:
            solved = solved or solve_network(network, progress=progress)
            yield method, baseline_policy(solved, method)


def write_csv(path: Path, key: str, points: Sequence[SweepPoint]) -> None:
    """One row a point, under the key's own name, and without the warnings."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([key, *SweepPoint._fields[1:-1]])
    writer.writerows(map(_cell, point[:-1]) for point in points)
    write_bytes(path, text.getvalue().encode(), CSV_MARKER)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return int(value)
    return f"{value:.9g}" if isinstance(value, float) else value
