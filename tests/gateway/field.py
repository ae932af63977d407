"""Nodes that run the generated C, on a made-up or a real sensor, and the gateway that hears them.

Stores stay full, so only airtime limits a node. Times in tests are hours since the start.
"""

import ctypes
import random

from benchmarks.uplinks import T0, plain
from ehwsn_deploy import Gateway, codegen
from ehwsn_deploy.gateway.times import SECOND, read_time
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from tests.codegen.compiled import Send, Slot
from tests.codegen.tables import tool
from tests.support import once

_STATE_BYTES, _FULL_STORE = 32, 2**16 - 1


def _library(policy):
    def build(folder):
        files = codegen.render(policy)
        for name, text in files.items():
            (folder / name).write_text(text)
        sources = [folder / name for name in files if name.endswith(".c")]
        tool("gcc", "-shared", "-fPIC", *sources, "-o", folder / "nodes.so")
        return folder / "nodes.so"

    key = "field", [(node.name, node.fingerprint) for node in policy.nodes]
    return ctypes.CDLL(str(once(key, build)))


def play(policy, hours, sample, memory=lambda name, slot: None, loss=0.05):
    """The lines that reach the gateway.

    `sample(node, hour)` is a node's sample, or None while it is dead. `memory(name, slot)` may give
    the bytes that its state holds before a slot, as after a reset.
    """
    library, rng, sent, lines = _library(policy), random.Random(0), [], []
    hook = Send(lambda _context, _code, payload, length: sent.append(bytes(payload[:length])))
    nodes = [
        (node, Slot((f"ehwsn_{node.name}_slot", library)), (ctypes.c_uint32 * 8)())
        for node in policy.nodes
    ]
    for slot in range(round(hours * 3600 / policy.slot_s)):
        for place, (node, routine, state) in enumerate(nodes):
            time_s = (slot + place / len(nodes)) * policy.slot_s
            if (held := memory(node.name, slot)) is not None:
                ctypes.memmove(state, held.ljust(_STATE_BYTES, b"\0"), _STATE_BYTES)
            if (value := sample(node, time_s / 3600)) is None:
                continue
            is_sent = routine(state, round(value), _FULL_STORE, NO_RSSI, hook, None)
            if is_sent and rng.random() >= loss:
                lines.append(plain(T0 + time_s, node, sent[-1]))
    return lines


def noisy(rise=lambda name, hour: 0, noise=lambda name, hour: 1):
    """A `sample` for sensors as the policy describes them, with so many events added."""
    gauss = random.Random(1).gauss

    def sample(node, hour):
        sensor = node.sensor
        level = sensor.offset_counts + rise(node.name, hour) * sensor.signal_counts
        return gauss(level, sensor.noise_counts * noise(node.name, hour))

    return sample


class Told(list):
    """Events, each with its `hour`."""

    def __init__(self, events):
        super().__init__(e | {"hour": (read_time(e["time"]) / SECOND - T0) / 3600} for e in events)

    def named(self, *names, after=0):
        return [event for event in self if event["event"] in names and event["hour"] >= after]

    def openings(self, after=0):
        """The first alarm of each incident."""
        first = {alarm["incident"]: alarm for alarm in reversed(self.named("alarm"))}
        return [alarm for alarm in reversed(first.values()) if alarm["hour"] >= after]

    def troubles(self):
        names = "stuck", "restarting", "out_of_range", "noisy", "silent"
        return [(event["event"], event["node"]) for event in self.named(*names)]

    def __repr__(self):
        shown = [*self.openings(), *(event for event in self if event["event"] != "alarm")]
        return "\n".join(map(str, sorted(shown, key=lambda event: event["hour"])))


def heard(policy, lines):
    gateway = Gateway(policy)
    return Told(event for line in lines for event in gateway.feed(line))
