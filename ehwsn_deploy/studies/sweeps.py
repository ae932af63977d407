"""Vary one key of a network, and compare the methods and the simple rules at each value."""

import csv
import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.files import StrPath, write_bytes
from ehwsn_deploy.links import rule_policy, solve_network
from ehwsn_deploy.links.link import link_of
from ehwsn_deploy.network import Network
from ehwsn_deploy.network.keys import ModelledHarvest
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.policy import AnyPolicy, Method, Rule
from ehwsn_deploy.policy.analog_spec import FALSE_ALARM
from ehwsn_deploy.progress import Progress, quiet, within
from ehwsn_deploy.results.simulation import Simulation
from ehwsn_deploy.studies.simulation import Runs
from ehwsn_deploy.studies.varied_key import Key

Contender = Method | Rule
CSV_MARKER = b",method,detection_probability,detection_low,"


class SweepPoint(NamedTuple):
    """One method at one value. J, its bound and the power are as `solve` states them."""

    value: float
    method: Contender
    detection_probability: float
    detection_low: float
    detection_high: float
    false_alarm_probability: float | None
    """The analog link's false alarms. None for packets."""
    j_divergence: float
    upper_bound: float
    average_power_w: float
    budget_w: float | None
    over_budget: bool
    warnings: tuple[str, ...]
    false_alarms_per_day: float | None
    """The packet link's false alarms. None for the analog link."""
    off_share: float
    """The share of the time that the worst node is off."""

    alarm_median_s: float | None
    """The median time to the alarm. None for the analog link."""

    def as_json(self) -> dict[str, object]:
        """The point's keys, with its own link's false alarms after P_D."""
        keys = self._asdict()
        per_day = keys.pop("false_alarms_per_day")
        if per_day is None:
            del keys["alarm_median_s"]
            return keys
        return dict(
            ("false_alarms_per_day", per_day) if key == "false_alarm_probability" else (key, value)
            for key, value in keys.items()
        )


def sweep(
    network_file: StrPath,
    key: str,
    values: Sequence[float],
    *,
    methods: Sequence[Contender] | None = None,
    slots: int | None = None,
    seed: int = 0,
    false_alarm: float = FALSE_ALARM,
    progress: Progress = quiet,
) -> list[SweepPoint]:
    """Solve and simulate at each value of `key`. Every point meets the same random draws.

    By default, all the methods and rules of the network's link are compared.
    """
    varied, runs = Key(network_file, key), Runs(slots, seed, false_alarm)
    for value in values:  # Refuse a wrong value before the long part.
        varied.network(value)
    points: list[SweepPoint] = []
    for number, value in enumerate(values):
        tell = within(progress, f"at {value:g}", number, len(values))
        points += compare(varied.network(value), value, methods, runs, tell)
    doubts = _slot_doubts(varied.network(values[0])) if points and varied.name == "slot_s" else ()
    return [point._replace(warnings=(*doubts, *point.warnings)) for point in points]


def _slot_doubts(network: Network) -> list[str]:
    doubts = link_of(network.conditions).slot_doubts(network)
    if any(
        isinstance(node.harvest, ModelledHarvest) and node.harvest.mean_j for node in network.nodes
    ):
        doubts.append(
            "harvest.mean_j is the energy of one slot, so shorter slots get more power; give the "
            "harvest as a file"
        )
    return doubts


def compare(
    network: Network,
    value: float,
    methods: Sequence[Contender] | None,
    runs: Runs,
    progress: Progress = quiet,
) -> Iterator[SweepPoint]:
    """A point for each method on one network."""
    for policy, run in _contenders(network, methods, runs, progress):
        low, high = run.detection_interval
        yield SweepPoint(
            value=value,
            method=policy.method,
            detection_probability=run.detection_probability,
            detection_low=low,
            detection_high=high,
            false_alarm_probability=run.false_alarm_rate.a_slot,
            j_divergence=policy.j_divergence,
            upper_bound=policy.upper_bound,
            average_power_w=policy.average_power_w,
            budget_w=policy.power_budget_w,
            over_budget=policy.over_budget,
            warnings=policy.warnings + run.warnings,
            false_alarms_per_day=run.false_alarm_rate.a_day,
            off_share=run.most_off.off_share,
            alarm_median_s=run.time_to_alarm_s,
        )


def _contenders(
    network: Network, wanted: Sequence[Contender] | None, runs: Runs, progress: Progress
) -> Iterator[tuple[AnyPolicy, Simulation]]:
    link = link_of(network.conditions)
    known = (*link.METHODS, *link.RULES)
    if unknown := [name for name in wanted or () if name not in known]:
        raise InputError(
            f"the {network.conditions.link} link has no method {unknown[0]!r}; "
            f"{suggest(unknown[0], known)}"
        )
    solved = None
    for method in link.METHODS:
        if wanted is None or method in wanted:
            measurements = Measurements(network, progress)
            solved, run = runs.solve_and_simulate(network, measurements, method, progress)
            yield solved, run
    for rule in link.RULES:
        if wanted is None or rule in wanted:
            solved = solved or solve_network(network, progress=progress)
            policy = rule_policy(solved, rule, progress)
            yield policy, runs.simulate(policy, progress)


def write_csv(path: Path, key: str, points: Sequence[SweepPoint]) -> None:
    """One row a point, under the key's own name, and without the warnings."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    rows = [point.as_json() for point in points]
    columns = [name for name in rows[0] if name != "warnings"]
    writer.writerow([key if name == "value" else name for name in columns])
    writer.writerows([_cell(row[name]) for name in columns] for row in rows)
    write_bytes(path, text.getvalue().encode(), CSV_MARKER)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return int(value)
    return f"{value:.9g}" if isinstance(value, float) else value
