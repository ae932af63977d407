"""Helpers for tests: made-up policies, work that is done once for a run, and the command line."""

import hashlib
import os
import pickle
import random
from pathlib import Path

import pytest
from click.testing import CliRunner
from filelock import FileLock

import ehwsn_deploy
from ehwsn_deploy.cli import cli
from ehwsn_deploy.model.spec import Q16
from ehwsn_deploy.policy import (
    PacketPolicy,
    PacketTable,
    Policy,
    Zone,
    node_policy,
    packet_node_policy,
)
from ehwsn_deploy.policy.analog_spec import Conditions, NodeSpec
from ehwsn_deploy.policy.packet_spec import NO_RSSI, PacketConditions, PacketNodeSpec

CONDITIONS = Conditions(slot_s=0.1, energy_unit_j=0.1)
RUN_FOLDER = "EHWSN_TEST_RUN"
"""The environment variable that names a folder which all processes of one test run share."""


def unavailable(reason):
    """Skip on a developer's machine, and fail in CI, which must run everything."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def run(*arguments, status=0):
    """Run `ehwsn-deploy` in this process, and check its exit status."""
    result = CliRunner().invoke(cli, [str(word) for word in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def once(key, make):
    """What `make(folder)` returns, worked out once for the whole run, whichever process asks.

    `key` is anything with a steady `repr`. Files in the folder last for the run: only read them.
    """
    folder = Path(os.environ[RUN_FOLDER], hashlib.sha256(repr(key).encode()).hexdigest()[:16])
    result = folder.with_suffix(".pickle")
    with FileLock(folder.with_suffix(".lock")):
        if not result.exists():
            folder.mkdir(exist_ok=True)
            result.write_bytes(pickle.dumps(make(folder)))
    return pickle.loads(result.read_bytes())


def solved_file(network, method="optimal"):
    """The policy file of a network file that never changes, such as an example. Only read it."""

    def solve(folder):
        policy = ehwsn_deploy.solve_network(network, method=method)
        ehwsn_deploy.save_policy(policy, folder / "policy.json")
        return folder / "policy.json"

    return once((Path(network).resolve(), method), solve)


def solved_once(network, method="optimal"):
    """The policy in `solved_file`."""
    return ehwsn_deploy.load_policy(solved_file(network, method))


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


LORA_AIRTIMES_US = (56_600, 102_900, 185_300, 370_700, 741_400, 1_318_900)
LORA_SENSITIVITIES_DBM = (-123, -126, -129, -132, -134.5, -137)
PACKET_CONDITIONS = PacketConditions(link="packet", slot_s=60, false_alarms_per_day=0.03)


def make_packet_node(
    name="gate", *, shape=(1, 15, 64), alpha=None, seed=0, adc_bits=12, radios=6, **changes
):
    """A LoRa node with `alpha`, or else with rows that rise at random as solved ones do.

    `changes` replace fields of its spec or its table.
    """
    rng = random.Random(seed)
    levels, grades, bands = (len(alpha), len(alpha[0]), len(alpha[0][0])) if alpha else shape
    settings = zip(LORA_AIRTIMES_US[:radios], LORA_SENSITIVITIES_DBM, strict=False)
    spec = {
        "name": name,
        "zone": "all",
        "device": name,
        "sensor": {"offset_counts": 512, "signal_counts": 30, "noise_counts": 15},
        "storage": {"capacitance_f": 0.22, "min_v": 2.2, "max_v": 4.5, "adc_bits": adc_bits},
        "idle_power_w": 4e-6,
        "harvest": {"mean_j": 1e-3},
        "channel": {"mean_gain": 10**-13.4, "thresholds": []},
        "radio": [
            {
                "code": 7 + place,
                "output_dbm": 14,
                "sensitivity_dbm": sensitivity_dbm,
                "airtime_us": airtime_us,
                "cost_j": 2e-3 + airtime_us * 1e-7,
            }
            for place, (airtime_us, sensitivity_dbm) in enumerate(settings)
        ],
        "duty": {"refill_us": 450_000, "cap_us": 9_000_000},
    }
    readings = range(2 ** (adc_bits - 1), 2**adc_bits)
    table = {
        "rssi_thresholds_dbm": [NO_RSSI + 1, *range(-130, 0, 2)][: levels - 1],
        "grade_thresholds": [516 + 5 * grade for grade in range(grades - 1)],
        "charge_thresholds": sorted(rng.sample(readings, bands - 1)),
        **dict.fromkeys(("falling", "learning", "heartbeat", "reserve", "glitches", "safety_net")),
        "alpha": alpha
        or [
            [[0] * bands] + [_rising_levels(bands, radios, rng) for _ in range(grades - 1)]
            for _ in range(levels)
        ],
    }
    table |= {key: changes.pop(key) for key in list(changes) if key in table}
    figures = {
        "j_divergence": 1.0,
        "average_power_w": 1e-5,
        "weights": [0, *(9 * grade for grade in range(1, grades))],
        "silent_after_s": 6 * 3600,
        "low_charge_v": 2.5,
        "quiet_shares": [1 / grades] * grades,
        "earlier_tables": None,
    }
    figures |= {key: changes.pop(key) for key in list(changes) if key in figures}
    return packet_node_policy(
        PACKET_CONDITIONS,
        PacketNodeSpec.model_validate(spec | changes),
        PacketTable.model_validate(table),
        figures,
    )


FEATURES = {
    "falling": {"falling": True},
    "learning": {
        "learning": {"level_shift": 3, "spread_shift": 5, "floor": 300, "warm_up_slots": 16},
    },
    "heartbeat": {"heartbeat": {"slots": 300, "choice": 1, "from_reading": 2500}},
    "reserve": {"reserve": {"credit_us": 3_000_000, "from_grade": 3}},
    "busy": {},
}
GUARDS = {
    "readings": {"payload_bytes": 8},
    "glitches": {"payload_bytes": 8, "glitches": {"step_counts": 150, "slots": 180}},
    "safety_net": {"payload_bytes": 8},
    "zero": {
        "sensor": {
            "offset_counts": 512,
            "signal_counts": 30,
            "noise_counts": 15,
            "zero_counts": 101_325,
        }
    },
}
"""The features of format 4. `glitches` needs `learning`."""
EVERY_FEATURE = FEATURES | GUARDS


def make_featured_node(name="gate", features=FEATURES, **changes):
    """A LoRa node with these features, by default those of format 3, in 12 grades of 10 bands."""
    if "alpha" not in changes:
        changes.setdefault("shape", (1, 13, 10))
    plain = make_packet_node(
        name, **changes | dict.fromkeys(("learning", "glitches", "safety_net"))
    )
    defaults = {key: value for feature in features for key, value in EVERY_FEATURE[feature].items()}
    if "learning" in features:
        grades = len(plain.grade_thresholds)
        defaults["grade_thresholds"] = [20 + grade * (235 // grades) for grade in range(grades)]
    if "safety_net" in features:
        defaults["safety_net"] = {
            "limit": 2000,
            "rise_counts": 240 if "learning" in features else None,
            "choices": [min(1 + band, len(plain.radio)) for band in range(plain.shape[2])],
            "rearm_slots": 60,
        }
    if "busy" in features:
        defaults["region"] = "EU868"
        defaults["radio"] = [
            level.model_dump() | {"busy_slots": 2 * place + 1, "data_rate": (5 - place) % 16}
            for place, level in enumerate(plain.radio)
        ]
    return make_packet_node(name, **defaults | changes)


def _rising_levels(bands, radios, rng):
    starts = sorted(rng.randint(1, bands) for _ in range(radios))
    return [sum(band >= start for start in starts) for band in range(bands)]


def make_packet_policy(*nodes, threshold=200, **changes):
    """A policy of these nodes, or of one default node. Its scores are placeholders."""
    nodes = nodes or (make_packet_node(),)
    zones = [
        Zone(
            name=name,
            threshold=threshold,
            window_s=changes.get("event_s") or 60,
            detection_probability=0.5,
            false_alarms_per_day=0.01,
        )
        for name in dict.fromkeys(node.zone for node in nodes)
    ]
    return PacketPolicy(
        **PACKET_CONDITIONS.model_dump() | changes,
        method="optimal",
        j_divergence=1.0,
        upper_bound=1.0,
        silent_j_divergence=0.0,
        average_power_w=1.0,
        zones=zones,
        nodes=nodes,
    )
