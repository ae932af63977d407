"""Helpers for tests: made-up policies that need no solver, and the command line."""

import os
import random

import pytest
from click.testing import CliRunner

from ehwsn_deploy.cli import cli
from ehwsn_deploy.model.spec import Q16, Conditions, NodeSpec
from ehwsn_deploy.policy import Policy, node_policy

CONDITIONS = Conditions(slot_s=0.1, energy_unit_j=0.1)


def unavailable(reason):
    """Skip on a developer's machine, and fail in CI, which must run everything."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def run(*arguments, status=0):
    """Run `ehwsn-deploy` in this process, and check its exit status."""
    result = CliRunner().invoke(cli, [str(word) for word in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def make_spec(name="north", *, shape=(1, 5, 101), radio=(), gauge=False, **changes):
    """A node whose table has `shape`. `radio` lists (units, code) pairs."""
    states, levels, length = shape
    harvest = {"mean_j": 0.02 * length}
    if states > 1:
        step = length / (3 * states)
        harvest |= {
            "thresholds_q16": [round(step * Q16 * state) for state in range(1, states)],
            "measured": [
                {"share": 1 / states, "values": [(state + x) * step * 0.1 for x in (0.2, 0.7)]}
                for state in range(states)
            ],
            "transitions": [
                [0.5 / states + 0.5 * (i == j) for j in range(states)] for i in range(states)
            ],
        }
    fields = {
        "name": name,
        "battery_units": length - 1,
        "noise_power_w": 1.0,
        "detector": {
            "false_alarm": 0.2,
            "detection": 0.9,
            "sample_threshold": 842,
            "offset_counts": -0.121,
            "signal_counts": 2123.173,
            "noise_counts": 1000,
        },
        "channel": {"mean_gain": 1.1, "thresholds": [2 * n / levels for n in range(1, levels)]},
        "harvest": harvest,
        "radio": [{"units": units, "code": code, "output_w": units / 2} for units, code in radio],
    }
    if gauge:
        fields["gauge"] = {
            "adc_bits": 10,
            "adc_full_scale_v": 3.3,
            "empty_square": 1_277_841_510,
            "unit_square": 2_900_000_000 // (length - 1),
        }
    return NodeSpec.model_validate(fields | changes)


def make_node(name="north", *, alpha=None, seed=0, shape=(1, 5, 101), **changes):
    """A node with `alpha`, or else with rows that rise at random as optimal ones do."""
    if alpha is not None:
        shape = (len(alpha), len(alpha[0]), len(alpha[0][0]))
    spec = make_spec(name, shape=shape, **changes)
    if alpha is None:
        rng = random.Random(seed)
        alpha = [[_rising_row(spec, rng) for _ in range(shape[1])] for _ in range(shape[0])]
    return node_policy(CONDITIONS, spec, alpha, 1.0, 1.0)


def _rising_row(spec, rng):
    slope, row = rng.uniform(0.2, 0.9), [0]
    for _ in range(spec.battery_units):
        row.append(row[-1] + (rng.random() < slope))
    if not spec.radio:
        return row
    costs = [0, *(level.units for level in spec.radio)]
    return [max(cost for cost in costs if cost <= spend) for spend in row]


def make_policy(*nodes):
    """A policy of these nodes, or of one default node. Its scores are placeholders."""
    return Policy(
        **CONDITIONS.model_dump(),
        method="optimal",
        j_divergence=1.0,
        upper_bound=1.0,
        silent_j_divergence=0.0,
        average_power_w=1.0,
        nodes=nodes or (make_node(),),
    )
