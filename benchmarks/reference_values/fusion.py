"""The fusion centre's P_D by Monte Carlo. It knows each gain and amplitude, but no decision."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.reference_values.models import LEVEL_FLOORS, Floats, Ints, Process

FALSE_ALARM = 0.1


def log_ratios(process: Process, table: Ints, slots: int, rng: np.random.Generator) -> Floats:
    """[2, slots]: a node's evidence without the event and with it, in the steady state."""
    sensor = process.sensor
    # Real decisions drain the battery, whatever chance of a spend the model assumes.
    psi = replace(process, spend_chance=sensor.report_chance).steady_state(table)[0].clip(min=0)
    battery = rng.choice(len(psi), slots, p=psi)
    gain = rng.exponential(sensor.mean_gain, slots)
    level = np.searchsorted(LEVEL_FLOORS, gain, side="right") - 1
    amplitude = np.sqrt(gain * table[0, level, battery] / sensor.noise_w)
    sent = rng.random((2, slots)) < [[sensor.false_alarm], [sensor.detection]]
    return sensor.log_ratio(sent * amplitude + rng.normal(size=(2, slots)), amplitude)


def detection_probability(
    processes: Sequence[Process], tables: Sequence[Ints], slots: int = 2_000_000
) -> float:
    """Of the likelihood-ratio test whose threshold gives FALSE_ALARM."""
    rng = np.random.default_rng(0)
    evidence = [log_ratios(p, t, slots, rng) for p, t in zip(processes, tables, strict=True)]
    none, event = np.sum(evidence, axis=0)
    return float(np.mean(event > np.quantile(none, 1 - FALSE_ALARM)))
