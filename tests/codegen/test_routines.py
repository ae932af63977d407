"""The compiled step, harvest-state and battery routines, against the Python reference."""

import ctypes
import itertools
import random
from ctypes import c_bool, c_int16, c_uint8, c_uint16, c_uint32, c_void_p

import pytest

from ehwsn_deploy import codegen
from ehwsn_deploy.model.spec import UINT32_MAX
from ehwsn_deploy.model.storage import Storage
from ehwsn_deploy.policy import node_policy
from ehwsn_deploy.policy.gauge import Gauge, gauge_for
from ehwsn_deploy.reference import ReferenceNode
from tests.codegen.tables import LITHIUM_CURVE, STRICT, tool
from tests.support import CONDITIONS, make_node, make_policy, make_spec

Transmit = ctypes.CFUNCTYPE(None, c_void_p, c_uint16, c_uint16)


class Action(ctypes.Structure):
    _fields_ = (("spent_units", c_uint16), ("detected", c_bool))


SIGNATURES = {
    "step": (Action, c_int16, c_uint8, c_uint8, c_uint16, Transmit, c_void_p),
    "harvest_state": (c_uint8, c_uint32),
    "battery": (c_uint16, c_uint16),
}


def compiled(folder, routine, *nodes):
    """That routine of each node, from one library in which each node is a unit of its own."""
    codegen.generate(make_policy(*nodes), folder)
    tool("cc", "-std=c99", *STRICT, "-shared", "-fPIC", *folder.glob("*.c"), "-o", folder / "n.so")
    library = ctypes.CDLL(str(folder / "n.so"))
    signature = ctypes.CFUNCTYPE(*SIGNATURES[routine])
    return [signature((f"ehwsn_{node.name}_{routine}", library)) for node in nodes]


@pytest.mark.parametrize(
    ("threshold", "radio"),
    [
        (842, []),
        (-32767, [(5, 65535)]),
        (32767, [(2, 31), (7, 0), (20, 400), (260, 3)]),
    ],
)
def test_step(tmp_path, threshold, radio):
    detector = make_spec().detector.model_copy(update={"sample_threshold": threshold})
    node = make_node(shape=(2, 2, 600), radio=radio, detector=detector)
    [step], reference, sent = compiled(tmp_path, "step", node), ReferenceNode(node), []
    transmit = Transmit(lambda *arguments: sent.append(arguments))
    samples = (-32768, threshold - 1, threshold, 32767)
    for slot in itertools.product(samples, (0, 1, 255), (0, 1, 255), (*range(601), 65535)):
        detected, units, code = reference.step(*slot)
        sent.clear()
        for action in (step(*slot, transmit, 1234), step(*slot, Transmit(), None)):
            assert (action.detected, action.spent_units) == (detected, units)
        assert sent == ([(1234, units, code)] if units else [])
        assert units <= slot[-1]


@pytest.mark.parametrize("states", [1, 2, 16])
def test_harvest_state(tmp_path, states):
    node = make_node(shape=(states, 1, 4096))
    [harvest_state] = compiled(tmp_path, "harvest_state", node)
    edges = [edge + side for edge in node.harvest.thresholds_q16 for side in (-1, 0, 1)]
    for harvest in (0, *edges, UINT32_MAX):
        assert harvest_state(harvest) == ReferenceNode(node).harvest_state(harvest)


def gauged(name, length, gauge):
    spec = make_spec(name, shape=(1, 1, length)).model_copy(update={"gauge": gauge})
    return node_policy(CONDITIONS, spec, [[[0] * length]], 0, 0)


def check_every_reading(folder, gauges):
    nodes = [gauged(f"n{number}", *gauge) for number, gauge in enumerate(gauges)]
    for node, battery in zip(nodes, compiled(folder, "battery", *nodes), strict=True):
        readings = [*range(min(2**node.gauge.adc_bits + 2, 2**16)), 2**16 - 1]
        expected = list(map(ReferenceNode(node).battery, readings))
        assert list(map(battery, readings)) == expected, node.gauge


@pytest.mark.slow
def test_battery_of_a_capacitor(tmp_path):
    rng = random.Random(0)
    gauges = [
        (length, Gauge(adc_bits=bits, adc_full_scale_v=5, empty_square=empty, unit_square=unit))
        for bits, length in ((1, 2), (10, 256), (12, 257), (16, 4096))
        for empty, unit in (
            (0, 1),
            (0, UINT32_MAX),
            (UINT32_MAX, 1),
            (0, 2**30),
            (rng.randrange(2**31), rng.randrange(2**29, 2**31) // length),
            (rng.randrange(2**20), 2**33 // length - 1),
        )
    ]
    check_every_reading(tmp_path, gauges)


@pytest.mark.slow
def test_battery_of_a_cell(tmp_path):
    rng, gauges = random.Random(0), []
    for bits, length in ((8, 4), (10, 256), (12, 4096), (16, 700)):
        store = Storage(capacity_mah=40, curve=LITHIUM_CURVE, min_v=3.4, max_v=4.2, adc_bits=bits)
        gauges.append((length, gauge_for(store, float(store.usable_j) / (length - 0.5))))
    # Lines that overshoot the next bend or the battery, fall short of it, or start on a reading.
    for length in (3, 300, 4096) * 4:
        count = rng.randint(1, 32)
        squares = [(64 * reading) ** 2 for reading in sorted(rng.sample(range(1024), count + 1))]
        units = sorted(rng.sample(range(1, min(length + 40, 4096)), count))
        first, *divisors = (rng.randint(1, 2 ** rng.randint(1, 32) - 1) for _ in squares)
        lines = zip(squares[1:], units, divisors, strict=True)
        bends = [dict(zip(("square", "units", "unit_square"), line, strict=True)) for line in lines]
        start = {"empty_square": squares[0], "unit_square": first}
        gauges.append((length, Gauge(adc_bits=10, adc_full_scale_v=5, bends=bends, **start)))
    check_every_reading(tmp_path, gauges)
