"""A site in bright light and near its mast, so that stores stay full and every packet arrives."""

import random
from typing import NamedTuple

from benchmarks.uplinks import T0, things_stack
from ehwsn_deploy import PacketReference
from tests.networks import lora_tables

DAY_SLOTS = 1440
LEVEL, SIGNAL, NOISE = 512, 45, 15


def site_tables(nodes, **network):
    return lora_tables(
        *[{}] * nodes,
        network=network,
        offset_counts=LEVEL,
        signal_counts=SIGNAL,
        noise_counts=NOISE,
        harvest={"mean_j": 1.0},
        channel={"path_loss_db": 100},
        radio={"preset": "rn2483", "region": "EU868", "airtime_per_day_s": 10},
    )


class Sent(NamedTuple):
    time_s: float
    node: object
    payload: bytes
    counter: int

    def line(self):
        return things_stack(*self)


class Site:
    """Nodes keep the table that they were flashed with, whatever is solved later."""

    def __init__(self, nodes, seed=0):
        self._rng, self._nodes, self._slot = random.Random(seed), {}, 0
        for node in nodes:
            self.flash(node)

    @property
    def now_s(self):
        return T0 + 60 * self._slot

    def flash(self, node):
        reference = PacketReference(node)
        self._nodes[node.name] = [node, reference, reference.start]

    def remove(self, name):
        del self._nodes[name]

    def play(self, slots, noise=NOISE, rise=lambda name: 0, stuck_at=None):
        """What is sent in the next slots. `rise` is what is added to a node's sample."""
        sent = []
        for _ in range(slots):
            for place, (name, own) in enumerate(self._nodes.items()):
                sample = round(self._rng.gauss(LEVEL + rise(name), noise))
                sample = (stuck_at or {}).get(name, sample)
                packet, own[2] = own[1].slot(own[2], sample, 2**16 - 1)
                if packet:
                    sent.append(
                        Sent(self.now_s + 7 * place, own[0], packet.payload, self._slot + 2)
                    )
            self._slot += 1
        return sent
