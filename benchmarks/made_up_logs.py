"""Generated logs of sensors unlike the measured ones, each under generated sunlight."""

import numpy as np
from scipy.signal import lfilter

from benchmarks.packet_run import Tables
from benchmarks.sensors import Record
from ehwsn_deploy.model.arrays import Floats

_DAY_S = 86_400


def counters(days: int = 28) -> tuple[Record, Tables]:
    """Four Geiger counters, whose background rises together in rain."""
    rng, rows = np.random.default_rng(1), days * 1440
    mean = 25 + 1.5 * _smooth(rng, rows, 300).clip(min=0) ** 2
    logs = [rng.poisson(mean * rng.uniform(0.9, 1.1)) for _ in range(4)]
    site = {"slot_s": 60, "event_s": 180, "signal_counts": 11, "false_alarms_per_day": 0.3}
    return _record(rng, logs, 60), site


def soil(days: int = 120) -> tuple[Record, Tables]:
    """Six coarse probes that showers wet together. A slow event reaches three of them."""
    rng, rows = np.random.default_rng(2), days * 144
    showers = (rng.random(rows) < 0.2 / 144) * rng.exponential(30, rows)
    wet = lfilter([0.2], np.poly([0.8, 0.997]), showers)
    daily = np.sin(2 * np.pi * np.arange(rows) / 144)
    logs = [
        300 + wet * rng.uniform(0.5, 1.5) + 3 * daily + 2 * _smooth(rng, rows, 6) for _ in range(6)
    ]
    site = {"slot_s": 600, "event_s": 7200, "signal_counts": 8, "false_alarms_per_day": 0.3}
    return _record(rng, logs, 600), site | {"rise_s": 3600, "more": "seen_by = 3"}


def humidity(days: int = 40) -> tuple[Record, Tables]:
    """Eight hygrometers in gusts that they partly share, and an event that dries the air."""
    rng, rows = np.random.default_rng(3), days * 720
    wind, shared = np.exp(0.6 * _smooth(rng, rows, 100)), _smooth(rng, rows, 4)
    level = 6000 + 800 * _smooth(rng, rows, 2000)
    logs = [
        level + 40 * wind * (0.6 * shared + _smooth(rng, rows, 2) + 0.3 * rng.standard_t(3, rows))
        for _ in range(8)
    ]
    site = {"slot_s": 120, "event_s": 360, "signal_counts": -170, "false_alarms_per_day": 0.3}
    return _record(rng, logs, 120), site


def sunlight(rng: np.random.Generator, rows: int, slot_s: float) -> Floats:
    """W/m², with cloudy days and clear ones."""
    days = np.arange(rows) * slot_s / _DAY_S
    peaks = rng.uniform(100, 700, int(days[-1]) + 1)[days.astype(int)]
    watts: Floats = peaks * (-np.cos(2 * np.pi * days)).clip(min=0)
    return watts


def _record(rng: np.random.Generator, logs: list[Floats], slot_s: float) -> Record:
    named = {f"n{number}": np.rint(log).tolist() for number, log in enumerate(logs)}
    return Record(sunlight(rng, len(logs[0]), slot_s).tolist(), named)


def _smooth(rng: np.random.Generator, rows: int, memory: float) -> Floats:
    """Noise with a deviation of 1, which forgets in so many rows."""
    kept = np.exp(-1 / memory)
    noise: Floats = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(rows))
    return noise
