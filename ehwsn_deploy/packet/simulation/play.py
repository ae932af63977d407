"""Play nodes side by side for a time that stands for their lifetime.

Every store starts full. Where the lifetime is too long to play, the run is cut into segments, and
between them `walk` carries each store across whole passes of the record. So every hour of the
record is played, and a cell is seen at each stage of its lifetime.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model import threads
from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.air import Traffic, received
from ehwsn_deploy.packet.simulation.node import Firmware
from ehwsn_deploy.packet.simulation.node_loop import (
    PACKET,
    STATE,
    STRETCH,
    Packets,
    Script,
    Tally,
    play_slots,
)
from ehwsn_deploy.packet.simulation.site import Site, SiteNode
from ehwsn_deploy.packet.simulation.store_walk import Load, Steps, StoreState, walk
from ehwsn_deploy.packet.simulation.trials import Trials, described_shape, trials_within, witnesses
from ehwsn_deploy.progress import Progress, quiet, step

HISTORY_PARTS = 360
_MOST_NODE_SLOTS = 2**22
"""In a segment, whose packets are all in memory at once."""
_FEWEST_STEPS, _STEPS_REMEMBERED = 2**6, 2**12
"""Across a gap. The most could empty a store eighty times, so it forgets all that went before."""


class FlashedNode(NamedTuple):
    """A node with its table."""

    node: SiteNode
    firmware: Firmware
    loads: tuple[Load, Load]
    """What it draws with no events, and with the usual ones."""


class Schedule(NamedTuple):
    """How long a run is, and what happens in it."""

    passes: int
    """Of the time line."""
    segments: int
    """The fewest segments of a lifetime."""
    has_events: bool
    """Events come as often as `prior_h1` says, and take their energy."""
    trials: int = 0
    """The most events that are tried out in each zone."""
    window_slots: float = 0
    """How long before its event each trial is played: the longest of the gateway's windows."""
    seed: int = 0
    shuffles: bool = True
    """Whether nodes that share a log are dealt other days of it in each segment."""


class NodeLog(NamedTuple):
    """What one node did."""

    totals: Any
    """Its last STATE."""
    grades: Ints
    lows_j: Floats
    highs_j: Floats

    @property
    def off_share(self) -> float:
        totals = self.totals
        off_slots = totals["off_slots"] + totals["gap_off_slots"]
        return float(off_slots / (totals["slots"] + totals["gap_slots"]))


class Played(NamedTuple):
    """What a run leaves. Lists of traffic go by the site's zones."""

    slots: float
    days: float
    logs: list[NodeLog]
    """What each node did, in the order in which they were given."""
    traffic: list[Traffic]
    trial_traffic: list[Traffic]
    trials: Trials

    @property
    def span(self) -> tuple[Floats, Floats]:
        """Its first slot and its end, in the form of a list of spans."""
        return np.zeros(1), np.array([self.slots])


class _Segment(NamedTuple):
    start: float
    end: float
    skipped_passes: int
    """Before the segment."""
    starts_full: bool


def play(
    site: Site,
    nodes: Sequence[FlashedNode],
    schedule: Schedule,
    *,
    listen: bool = True,
    progress: Progress = quiet,
) -> Played:
    """Any of the site's nodes. Each has its own draws, so the number of cores changes nothing."""
    conditions, tallies = site.conditions, [new_tally(site, each.firmware) for each in nodes]
    segments, heard = list(_segments(site, schedule, len(nodes))), []
    shape = described_shape(conditions, site.changes.rise_s)
    rng = np.random.default_rng([schedule.seed, schedule.has_events])
    trials = trials_within(
        0, segments[-1].end, schedule.trials, [shape], schedule.window_slots, rng
    )
    with ThreadPoolExecutor(threads.cores()) as pool:
        for number, segment in enumerate(segments):
            progress(step("playing the network out", number, len(segments)))
            own = trials[slice(*np.searchsorted(trials["first"], [segment.start, segment.end]))]
            scripts = _scripts(site, nodes, schedule, segment, own, rng)
            for each, tally in zip(nodes, tallies, strict=True):
                _start(each, tally.states[0], segment, schedule.has_events, rng.random())
            sent, tried = zip(*pool.map(_play, nodes, scripts, tallies), strict=True)
            if listen:
                heard.append(pool.submit(received, sent, tried, len(site.zones)))
    end = _end_of_life(site, schedule, segments)
    for each, tally in zip(nodes, tallies, strict=True):
        if each.node.has_slow_store:
            _start(each, tally.states[0], end, schedule.has_events, luck=0)
    usual, tried_out = zip(*(each.result() for each in heard), strict=True) if heard else ((), ())
    return Played(
        slots=segments[-1].end,
        days=segments[-1].end * conditions.slot_s / DAY_S,
        logs=[
            NodeLog(tally.states[0], tally.grades, tally.lows_j, tally.highs_j) for tally in tallies
        ],
        traffic=list(map(Traffic.joined, zip(*usual, strict=True))),
        trial_traffic=list(map(Traffic.joined, zip(*tried_out, strict=True))),
        trials=trials,
    )


def play_script(
    node: SiteNode, firmware: Firmware, script: Script, tally: Tally
) -> tuple[Packets, Packets]:
    """The packets that one node sends, and those of its trials."""
    stretches, trials = script.stretches, script.trials
    slots = (stretches["end"] - stretches["start"]).sum() + (trials["end"] - trials["first"]).sum()
    packets = np.empty(math.ceil(slots / script.tick) + len(stretches) + len(trials) + 2, PACKET)
    sent, tried = play_slots(node.hardware, firmware, node.surroundings, script, tally, packets)
    # As plain bytes, which NumPy copies many times as fast as records.
    plain = packets.view(f"V{PACKET.itemsize}")
    return plain[:sent].copy().view(PACKET), plain[::-1][:tried].copy().view(PACKET)


def _play(flashed: FlashedNode, script: Script, tally: Tally) -> tuple[Packets, Packets]:
    return play_script(flashed.node, flashed.firmware, script, tally)


def new_tally(site: Site, firmware: Firmware) -> Tally:
    parts, grades = min(HISTORY_PARTS, site.timeline.rows), firmware.choices.shape[1]
    counts = np.zeros((3, grades), np.int64)
    return Tally(np.zeros(2, STATE), counts, np.full(parts, np.inf), np.zeros(parts))


def _segments(site: Site, schedule: Schedule, nodes: int) -> Iterator[_Segment]:
    """A run that is longer than the lifetime is several of them, each with new stores."""
    rows, lifetime = site.timeline.rows, site.lifetime_passes
    passes = min(schedule.passes, lifetime)
    count = max(math.ceil(passes * rows * nodes / _MOST_NODE_SLOTS), schedule.segments)
    length = passes * rows / count
    skipped = np.ceil((lifetime - passes) * (np.arange(count) + 0.5) / count).astype(int).tolist()
    for repeat in range(max(schedule.passes // lifetime, 1)):
        for place in range(count):
            end = (repeat * count + place + 1) * length
            yield _Segment(
                start=end - length,
                end=end,
                skipped_passes=skipped[place] - (skipped[place - 1] if place else 0),
                starts_full=place == 0,
            )


def _end_of_life(site: Site, schedule: Schedule, segments: Sequence[_Segment]) -> _Segment:
    """An empty segment behind the last gap, in which a cell is likeliest to run out."""
    skipped = max(site.lifetime_passes - schedule.passes, 0)
    skipped -= sum(each.skipped_passes for each in segments)
    return _Segment(segments[-1].end, segments[-1].end, skipped, starts_full=False)


def _start(
    flashed: FlashedNode, state: Any, segment: _Segment, has_events: bool, luck: float
) -> None:
    """Bring a node's store to the start of a segment."""
    node = flashed.node
    store, rows = node.hardware.store, node.surroundings.rows
    if segment.starts_full:
        state["energy_j"], state["on"], state["full_at"] = store.full_j, True, -np.inf
    slots = segment.skipped_passes * rows
    state["gap_slots"] += slots * node.has_slow_store
    # A store that was full within the last pass would only go through that pass again.
    if slots and state["full_at"] < segment.start - rows:
        step_slots = min(node.step_slots, slots / _FEWEST_STEPS)
        count = min(round(slots / step_slots), _STEPS_REMEMBERED)
        harvest_j = node.supply.steps_j(segment.start - count * step_slots, step_slots, count)
        steps = Steps(step_slots, harvest_j, np.zeros(count, np.int64), luck=luck)
        charge = StoreState(float(state["energy_j"]), bool(state["on"]), float(state["outage"]))
        walked = walk(store, steps, flashed.loads[has_events], charge, 1.0)
        state["energy_j"], state["on"], _ = walked.end
        if node.has_slow_store:  # Its outages last weeks, and could fall between two segments.
            state["outage"] = walked.end.outage
            state["longest_outage"] = max(state["longest_outage"], walked.longest_outage)
            state["gap_off_slots"] += slots * walked.off_share


def _scripts(
    site: Site,
    nodes: Sequence[FlashedNode],
    schedule: Schedule,
    segment: _Segment,
    trials: Trials,
    rng: np.random.Generator,
) -> list[Script]:
    """Each zone has its own events, each event its own nodes, and each node its own phase."""
    conditions, length = site.conditions, segment.end - segment.start
    event_slots = conditions.event_slots
    drawn: dict[int, tuple[Floats, NDArray[np.bool_]]] = {}
    for zone in dict.fromkeys(each.node.zone for each in nodes):
        due = schedule.has_events * conditions.prior_h1 * length / event_slots
        count = min(int(due + rng.random()), int(length / event_slots))
        gaps = np.sort(rng.random(count)) * (length - count * event_slots)
        sees = witnesses(count + len(trials), len(site.zones[zone]), conditions.seen_by, rng)
        drawn[zone] = segment.start + gaps + event_slots * np.arange(count), sees

    deal, scripts = int(rng.integers(2**32)) if schedule.shuffles else None, []
    for node, *_ in nodes:
        starts, sees = drawn[node.zone]
        own = sees[node.number - site.zones[node.zone][0].number]
        stream = np.random.SeedSequence([schedule.seed, schedule.has_events, node.number])
        stretch = segment.start + rng.random(), segment.end, np.nan, 1, node.log_turn.shift(deal)
        scripts.append(
            Script(
                node=node.number,
                zone=node.zone,
                seed=int(stream.generate_state(1, np.uint64)[0]) >> 2,
                tick=node.tick,
                stretches=np.array([stretch], STRETCH),
                events=np.append(starts[own[: len(starts)] & (node.event_share > 0)], np.inf),
                trials=trials,
                sees_trial=own[len(starts) :].copy(),
            )
        )
    return scripts
