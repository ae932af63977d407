"""The level and the noise of each sensor with fixed thresholds, as its reports' grades show them.

They decide what an event's reports look like, and how much energy is left for those. A node that
calibrates itself hides both, so it stays as it is described.
"""

from collections.abc import Sequence

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.packet.changes.site_log import SiteLog
from ehwsn_deploy.packet.simulation.figures import heard_by_grade, run_of, site_of
from ehwsn_deploy.packet.simulation.network_run import QUICK
from ehwsn_deploy.packet.simulation.play import Played
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.policy.packet_spec import Sensor

_ROUNDS = 8
"""More reports drain a store, which then sends fewer, so each fit is simulated for the next.

After four, a drift of the level still passes for more noise.
"""
_SHIFTS = np.linspace(-4, 4, 161)[:, None]
"""The shifts of the level that are tried, in units of the described noise."""
_LOG_FACTORS = np.linspace(-1, 2, 151)
"""The logarithms of the factors on the noise that are tried."""
_USUAL_SHIFT, _USUAL_LOG_FACTOR = 1, 0.5
"""Grades show only a tail, which a shift and a factor change alike. This settles such ties."""
_SIMULATION_ERROR = 0.1
"""Of the chance that a sample is sent and arrives, since light and links differ from the file's."""
_CLEARLY_BETTER = 9
"""In χ², which chance passes once in a hundred. Short of that, the description stands."""
_FEWEST_SAMPLES = 30


def with_fitted_sensors(policy: PacketPolicy, log: SiteLog) -> PacketPolicy:
    described = policy.nodes
    if all(node.learning for node in described):
        return policy
    for _ in range(_ROUNDS):
        run, _ = run_of(policy, site_of(policy), QUICK)
        chances = dict(
            zip((n.spec.name for n in run.site.nodes), heard_chances(run.quiet_run), strict=True)
        )
        nodes = []
        for node in described:
            heard = log.of(node.name)
            counts = np.bincount(heard.grades, minlength=len(node.weights))
            exposure = chances[node.name] * heard.present_s / policy.slot_s
            sensor = node.sensor if node.learning else _fitted(node, counts, exposure)
            nodes.append(node.model_copy(update={"sensor": sensor}))
        if tuple(nodes) == policy.nodes:
            break
        policy = policy.model_copy(update={"nodes": tuple(nodes)})
    return policy


def heard_chances(played: Played) -> Sequence[Floats]:
    """By node and grade, the chance that a sample is reported and arrives."""
    chances = []
    for log, heard in zip(played.logs, heard_by_grade(played, len(played.logs)), strict=True):
        sampled = log.grades.sum(axis=0)
        known = np.flatnonzero((sampled >= _FEWEST_SAMPLES) | (sampled == sampled.max()))
        awake = 1 - log.off_share
        own = awake * heard[known] / sampled[known].clip(min=1)
        chances.append(np.interp(np.arange(len(sampled)), known, own))
    return chances


def _fitted(node: PacketNodePolicy, counts: Ints, exposure: Floats) -> Sensor:
    """`exposure` has the reports of each grade that would arrive if all samples were of it."""
    from scipy.special import ndtr

    sensor = node.sensor
    level = -1 - sensor.offset_counts if node.falling else sensor.offset_counts
    edges = (np.array(node.grade_thresholds) - 0.5 - level) / sensor.noise_counts
    # Of a grade that the node rations, the count tells more of its energy than of its sensor.
    error = _SIMULATION_ERROR + (1 - exposure[1:] / max(exposure.max(), 1))

    def misfit(shift: Floats, log_factor: Floats) -> Floats:
        reaching = ndtr((shift[..., None] - edges) / np.exp(log_factor)[..., None])
        expected = -np.diff(reaching, append=0) * exposure[1:]
        size = (expected + counts[1:]) / 2
        variance = 1 + size + (error * size) ** 2
        total: Floats = ((counts[1:] - expected) ** 2 / variance).sum(axis=-1)
        return total + (shift / _USUAL_SHIFT) ** 2 + (log_factor / _USUAL_LOG_FACTOR) ** 2

    misfits = misfit(_SHIFTS, _LOG_FACTORS)
    if misfits.min() > misfit(np.zeros(1), np.zeros(1))[0] - _CLEARLY_BETTER:
        return sensor
    row, column = np.unravel_index(misfits.argmin(), misfits.shape)
    shift = (-1 if node.falling else 1) * float(_SHIFTS[row, 0]) * sensor.noise_counts
    return sensor.model_copy(
        update={
            "offset_counts": sensor.offset_counts + tidy(shift, 3),
            "noise_counts": tidy(float(np.exp(_LOG_FACTORS[column])) * sensor.noise_counts, 3),
        }
    )
