"""A packet network from end to end: its generated C, lossy links, and the `gateway` command.

It shares no code with `simulate`, and takes the hardware from the network's tables rather than
from the policy. Each node starts full, with its own phase and a clock that is up to 100 ppm off.
Packets fade (Rayleigh) but do not collide. The tests use this too.
"""

import bisect
import contextlib
import heapq
import itertools
import json
import math
import random
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from scipy.stats import chi2

from ehwsn_deploy import PacketPolicy, generate, save_policy

Tables = dict[str, Any]

_DRIVER = Path(__file__).with_name("packet_node.c")
_EPOCH_S = 1e9
_DAY_S = 86_400
_DRIFT = 100e-6


class Outcome(NamedTuple):
    """An event is detected if an alarm comes within 2·event_s of its start. Others are false."""

    events: int
    detected: int
    false_alarms: int
    days: float
    alarms_s: list[float]
    """From the start of the run."""

    @property
    def detection(self) -> tuple[float, float]:
        """P_D, and half the width of its 95% interval."""
        share = self.detected / self.events
        return share, 1.96 * math.sqrt(share * (1 - share) / self.events)

    @property
    def false_alarms_per_day(self) -> tuple[float, float, float]:
        """The rate, and the ends of its exact 95% interval."""
        count = self.false_alarms
        low = chi2.ppf(0.025, 2 * count) / 2 if count else 0
        high = chi2.ppf(0.975, 2 * count + 2) / 2
        return count / self.days, float(low / self.days), float(high / self.days)


def run_network(
    tables: Tables,
    policy: PacketPolicy,
    harvest: Sequence[float],
    passes: int,
    seed: int = 0,
    *,
    logs: Mapping[str, Sequence[float]] | None = None,
    has_events: bool = True,
) -> Outcome:
    """Run one zone of like nodes along `harvest`, the values of its file, so many times over.

    `logs` has each node's quiet counts beside those values. Without it, the noise is Gaussian.
    """
    rng, network = random.Random(seed), tables["network"]
    seconds = passes * len(harvest) * _period_s(tables)
    starts = list(_event_starts(network, seconds, rng)) if has_events else []
    names = [node.name for node in policy.nodes]
    reached = [rng.sample(names, network.get("seen_by", len(names))) for _ in starts]
    with TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder, streams = Path(name), []
        generate(policy, folder / "c")
        save_policy(policy, folder / "policy.json")
        for node in names:
            program, numbers = _compile(node, folder), folder / f"{node}.txt"
            seen = [start for start, nodes in zip(starts, reached, strict=True) if node in nodes]
            own = _numbers(tables, harvest, logs[node] if logs else (), seconds, seen, rng)
            numbers.write_text(" ".join(map(str, own)))
            streams.append(stack.enter_context(_output_of(program, numbers)))
        with (folder / "uplinks").open("wb") as uplinks:
            uplinks.writelines(heapq.merge(*streams))
        alarms = _alarm_times(folder / "policy.json", folder / "uplinks")

    causes = [bisect.bisect_right(starts, time_s) - 1 for time_s in alarms]
    true = [
        cause
        for cause, time_s in zip(causes, alarms, strict=True)
        if cause >= 0 and time_s - starts[cause] <= 2 * network["event_s"]
    ]
    alarms_s = [time_s - _EPOCH_S for time_s in alarms]
    return Outcome(len(starts), len(set(true)), len(alarms) - len(true), seconds / _DAY_S, alarms_s)


def _period_s(tables: Tables) -> float:
    return float(tables["defaults"]["harvest"].get("period_s", tables["network"]["slot_s"]))


def _event_starts(network: Tables, seconds: float, rng: random.Random) -> Iterator[float]:
    """As often as `prior_h1` says, but never so close that one's alarm hides the next."""
    least_s, mean_s = 4 * network["event_s"], network["event_s"] / network["prior_h1"]
    time_s = _EPOCH_S
    while True:
        time_s += least_s + rng.expovariate(1 / (mean_s - least_s))
        if time_s + least_s > _EPOCH_S + seconds:
            return
        yield time_s


def _compile(node: str, folder: Path) -> Path:
    source, program = folder / "c" / f"ehwsn_{node}", folder / node
    flags = ["-O2", f"-DNODE={node}", "-include", f"{source}.h"]
    subprocess.run(["cc", *flags, _DRIVER, f"{source}.c", "-lm", "-o", program], check=True)
    return program


@contextlib.contextmanager
def _output_of(program: Path, input_file: Path) -> Iterator[Iterable[bytes]]:
    with (
        input_file.open() as numbers,
        subprocess.Popen([program], stdin=numbers, stdout=subprocess.PIPE) as process,
    ):
        assert process.stdout
        yield process.stdout
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, program)


def _numbers(
    tables: Tables,
    harvest: Sequence[float],
    log: Sequence[float],
    seconds: float,
    starts: list[float],
    rng: random.Random,
) -> Iterator[float]:
    """What packet_node.c reads."""
    network, node = tables["network"], tables["defaults"]
    store, radio, period_s = node["storage"], node["radio"], _period_s(tables)
    pieces, full_j = _pieces(store)
    harvest_w = [max(value, 0) * node["harvest"]["watts_per_value"] for value in harvest]
    slot_s = network["slot_s"] * (1 + rng.uniform(-_DRIFT, _DRIFT))

    yield rng.getrandbits(52)
    yield from (_EPOCH_S, _EPOCH_S - rng.uniform(0, slot_s), _EPOCH_S + seconds, slot_s)
    yield from (network["event_s"], network.get("rise_s", 0))
    yield from (node.get("offset_counts", 0), node["signal_counts"], node.get("noise_counts", 0))
    yield from (store["min_v"], store["restart_v"], full_j, store["leakage_a"])
    yield from (2 ** store["adc_bits"], store["max_v"], node["idle_power_w"], period_s)
    yield len(pieces)
    yield from itertools.chain(*pieces)
    yield len(radio["levels"])
    for level in radio["levels"]:
        short_db = level["sensitivity_dbm"] - level["output_dbm"] + node["channel"]["path_loss_db"]
        cost_j = radio["overhead_j"] + level["draw_w"] * level["airtime_s"]
        yield from (level["code"], cost_j, level["airtime_s"], math.exp(-(10 ** (short_db / 10))))
    for values in (harvest_w, log, starts):
        yield len(values)
        yield from values


def _pieces(store: Tables) -> tuple[list[tuple[float, float, float]], float]:
    """Where each straight piece of V(q) starts, in joules and volts, with its slope; and full."""
    if "curve" in store:
        curve = [(volts, share * store["capacity_mah"] * 3.6) for volts, share in store["curve"]]
    else:
        curve = [(0, 0), (store["max_v"], store["max_v"] * store["capacitance_f"])]
    assert curve[-1][0] == store["max_v"]
    pieces, joules = [], 0.0
    for (low_v, low_q), (high_v, high_q) in itertools.pairwise(curve):
        pieces.append((joules, low_v, (high_v - low_v) / (high_q - low_q)))
        joules += (low_v + high_v) / 2 * (high_q - low_q)
    return pieces, joules


def _alarm_times(policy_file: Path, uplinks: Path) -> list[float]:
    command = [sys.executable, "-m", "ehwsn_deploy", "gateway", policy_file, "--input", uplinks]
    result = subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True)
    assert "warning" not in result.stderr, result.stderr
    events = map(json.loads, result.stdout.splitlines())
    return [datetime.fromisoformat(e["time"]).timestamp() for e in events if e["event"] == "alarm"]
