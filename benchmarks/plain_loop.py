"""Compiles a node's generated C with plain_loop.c, and runs it, to test the simulation."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy import generate
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.policy import AnyPolicy

Shorts = NDArray[np.int16]


class PlainLoop:
    """For a policy whose first node is named `probe`, and has a store and a radio."""

    def __init__(self, policy: AnyPolicy, folder: Path) -> None:
        generate(policy, folder / "c", nodes=["probe"])
        sources = [Path(__file__).with_suffix(".c"), folder / "c" / "ehwsn_probe.c"]
        flags = ["-O2", "-shared", "-fPIC", f"-D{policy.link.upper()}", f"-I{folder / 'c'}"]
        subprocess.run(["cc", *flags, *sources, "-lm", "-o", folder / "loop.so"], check=True)
        self._live = ctypes.CDLL(str(folder / "loop.so")).live
        self._bench = _bench(policy)

    def live(
        self, start_j: float, samples: Shorts, links: Shorts, harvest_j: Floats
    ) -> tuple[Floats, Shorts]:
        """The energy at the start of each slot, and the code of the report that it sent, or −1."""
        log_j, arrived = np.empty(len(samples)), np.empty(len(samples), np.int16)
        arrays = (array.ctypes for array in (samples, links, harvest_j, log_j, arrived))
        self._live(
            self._bench.ctypes, ctypes.c_double(start_j), ctypes.c_long(len(samples)), *arrays
        )
        return log_j, arrived


def _bench(policy: AnyPolicy) -> Floats:
    """`bench_t`. A cell is taken to be full at the end of its curve."""
    node = policy.nodes[0]
    store = node.storage
    assert store
    volts, shares = np.array(store.curve or np.zeros((2, 2))).T
    coulombs = shares * 3.6 * (store.capacity_mah or 0)
    full_j = (store.capacitance_f or 0) * store.max_v**2 / 2 + np.trapezoid(volts, coulombs)
    codes, costs_j = np.array([(level.code, level.cost_j) for level in node.radio]).T

    def eight(values: Floats) -> Floats:
        return np.pad(values, (0, 8 - len(values)))

    return np.array(
        [
            *(store.capacitance_f or 0, len(volts), *eight(volts), *eight(coulombs)),
            *(store.min_v, store.restart_v or store.min_v, full_j, store.leakage_a * policy.slot_s),
            *((node.idle_power_w or 0) * policy.slot_s, 2**store.adc_bits, store.full_scale_v),
            *(getattr(policy, "energy_unit_j", 0), len(codes), *eight(codes), *eight(costs_j)),
        ]
    )
