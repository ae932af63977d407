"""The solver's short cuts along a log, against the reference and the simulation."""

import numpy as np
import pytest

from benchmarks import made_up_logs, sensors
from ehwsn_deploy.packet.simulation.figures import site_of
from ehwsn_deploy.packet.simulation.network_run import FULL, QUICK
from ehwsn_deploy.packet.simulation.values import NO_VALUE, Sensed
from ehwsn_deploy.packet.solver import cues
from ehwsn_deploy.packet.solver.counting import LONG, Count
from ehwsn_deploy.packet.solver.knobs import Knobs
from ehwsn_deploy.packet.solver.planner import planners_of
from ehwsn_deploy.packet.solver.settling import settle
from ehwsn_deploy.policy.packet_table import Learning
from ehwsn_deploy.progress import quiet
from ehwsn_deploy.reference import PacketState, _learn
from ehwsn_deploy.schema import read_toml
from tests.networks import LORA, solved


def scores(learning, samples, falling):
    state, found = PacketState(), []
    for counts in samples:
        if np.isnan(counts):
            found.append(NO_VALUE)
            continue
        sample = int(np.clip(np.floor(counts + 0.5), -(2**15), 2**15 - 1))
        score, state = _learn(learning, state, -1 - sample if falling else sample)
        found.append(score)
    return found


@pytest.mark.parametrize("seed", range(6))
def test_values_are_the_references_scores_in_quiet_and_in_events(seed):
    rng, falling = np.random.default_rng(seed), bool(seed % 2)
    learning = Learning(level_shift=seed, spread_shift=7 - seed, floor=900, warm_up_slots=16)
    samples = np.rint(rng.standard_t(2, 400).cumsum() * 40)
    samples[rng.random(400) < 0.05] = np.nan
    firsts, rises = np.sort(rng.integers(390, size=8)), rng.normal(0, 300, (8, 4))
    values = Sensed(samples, firsts, rises, falling).values(learning)
    assert values[:400].tolist() == scores(learning, samples, falling)
    for first, rise, own in zip(firsts, rises, values[400:].reshape(8, 4), strict=True):
        met = np.append(samples[:first], samples[first : first + 4] + rise)
        assert own.tolist() == scores(learning, met, falling)[first:]


@pytest.mark.slow
@pytest.mark.parametrize("make", [made_up_logs.counters, made_up_logs.humidity])
def test_a_count_tells_what_the_simulation_will(tmp_path, make):
    """The light is ample, so a count's darker stretches change nothing."""
    record, keys = make(days=10)
    tables = read_toml(sensors.write_network(tmp_path, record, keys | {"false_alarms_per_day": 4}))
    tables["defaults"]["harvest"] = {"mean_j": 0.05}
    (planner,) = planners_of(site_of(solved(tables, folder=tmp_path, quick=True)), {})
    count, counted, played = Count(planner, 0, LONG), [], []
    for level_shift, first in (-3, -1), (-1, -2), (1, -1), (2, -3):
        plan = planner.plan(Knobs(level_shift=level_shift, first=first), "table")
        counted.append(count.detection(plan, [1]))
        played += settle([planner], [plan], "table", QUICK, quiet).detections()
    assert np.ptp(played) > 0.1
    assert counted == pytest.approx(played, abs=0.04)


@pytest.mark.slow
def test_a_count_follows_a_store_that_noisy_days_drain_and_quiet_nights_spare(monkeypatch):
    """A store that spends its mean in every hour is 0.03 low with the high floors alone."""
    monkeypatch.setattr(cues, "_DARKER_EVERY", 1)  # No stretch is darker.
    (planner,) = planners_of(site_of(solved(read_toml(LORA), folder=LORA.parent, quick=True)), {})
    count, errors = Count(planner, 0, cues.Length(2**21, 20_000)), []
    for floor in -0.75, 0.75, 1.5:
        knobs = Knobs(low=-1.3, high=0.5, reserve=0, brevity=0.1).learning_by(1, 5, floor)
        plan = planner.plan(knobs, "table")
        (played,) = settle([planner], [plan], "table", FULL, quiet).detections()
        errors.append(count.detection(plan, [1]) - played)
    assert np.ptp(errors) < 0.015
    assert abs(np.mean(errors)) < 0.03
