"""The slots of a simulation: one sequence of events, and each node's samples, gains and harvest."""

import dataclasses
import itertools
import sys
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.files import StrPath
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.daylight import Daylight
from ehwsn_deploy.model.draw import Sampler
from ehwsn_deploy.policy import NodePolicy, Policy
from ehwsn_deploy.slots import Slots
from ehwsn_deploy.traces.slotfile import read_slots

_BLOCK_SLOTS = 2**15
_ALIKE = 0.99
_FEWEST_COMPARED = 30


class NetworkSlots:
    """Slots from a node's trace where it has one, and elsewhere drawn around its measured harvest.

    With traces, `slots` is only a cap, and may be None.
    """

    def __init__(
        self,
        policy: Policy,
        daylight: Daylight,
        slots: int | None,
        traces: Mapping[str, StrPath],
        rng: np.random.Generator,
    ) -> None:
        self._prior_h1, self._daylight = policy.prior_h1, daylight
        self._harvests = {node.name: node.harvest for node in policy.nodes}
        self._traces = {policy.node(name).name: path for name, path in traces.items()}
        self._events, *streams = rng.spawn(len(policy.nodes) + 1)
        self._samplers = {
            node.name: Sampler(node, own) for node, own in zip(policy.nodes, streams, strict=True)
        }
        self.doubts: list[str] = []
        self.slots = slots or 0
        self._replays_events = False
        if traces:
            self._survey(slots)
        elif self.slots < daylight.slots:
            self.doubts.append(
                f"the run covers only the first {self.slots / daylight.slots:.0%} of the measured "
                f"harvest; simulate {daylight.slots:,} slots or more"
            )

    def trace_of(self, node: NodePolicy) -> StrPath | None:
        return self._traces.get(node.name)

    def whole_harvest_j(self, node: NodePolicy) -> Floats | None:
        """All of the node's trace or record. None if its harvest is drawn."""
        if path := self.trace_of(node):
            chunks = _InStep({node.name: path}, self.slots)
            return np.concatenate([chunk[node.name].harvest_j for chunk in chunks])
        return self._daylight.harvest_j(node.harvest, self._daylight.slots)

    def blocks(self) -> Iterator[Iterator[Slots]]:
        """For each part of the run, the slots of one node after another."""
        if not self._traces:
            for done in range(0, self.slots, _BLOCK_SLOTS):
                yield self._nodes(done, self._draw_events(min(_BLOCK_SLOTS, self.slots - done)), {})
            return
        done = 0
        for recorded in _InStep(self._traces, self.slots):
            first = next(iter(recorded.values()))
            event = first.event if self._replays_events else self._draw_events(len(first))
            yield self._nodes(done, event, recorded)
            done += len(first)

    def _draw_events(self, count: int) -> NDArray[np.bool_]:
        return self._events.random(count) < self._prior_h1

    def _nodes(
        self, first: int, event: NDArray[np.bool_], recorded: Mapping[str, Slots]
    ) -> Iterator[Slots]:
        for name, sampler in self._samplers.items():
            if name not in recorded:
                yield sampler.draw(
                    event, self._daylight.harvest_j(self._harvests[name], len(event), first)
                )
            elif self._replays_events:
                yield recorded[name]
            else:
                samples = sampler.draw(event).sample_counts
                yield dataclasses.replace(recorded[name], event=event, sample_counts=samples)

    def _survey(self, wanted: int | None) -> None:
        """Read the traces once, for their length and for whether they tell of the same events."""
        self.slots, events, agree, same_noise, same_fading = 0, 0, True, False, False
        in_step = _InStep(self._traces, wanted)
        for recorded in in_step:
            first = next(iter(recorded.values()))
            self.slots += len(first)
            events += int(first.event.sum())
            for one, other in itertools.pairwise(recorded.values()):
                quiet = ~one.event
                agree &= np.array_equal(one.event, other.event)
                same_noise |= _alike(one.sample_counts[quiet], other.sample_counts[quiet])
                same_fading |= _alike(one.channel_gain, other.channel_gain)

        faults = {
            "the traces differ in their events": not agree,
            "the traces do not hold slots both with and without an event": events
            in (0, self.slots),
            "the traces' samples hold the same noise": same_noise,
        }
        fault = next((text for text, found in faults.items() if found), None)
        self._replays_events = fault is None
        if fault:
            self.doubts.append(
                f"{fault}, so events and samples are drawn from the model; "
                "harvests and gains are the traces' own"
            )
        if same_fading:
            self.doubts.append(
                "two traces fade together; if the channels do not, give each node its own channel "
                "log and trace"
            )
        if self.slots != wanted and (wanted or in_step.uneven):
            self.doubts.append(f"the run ends with the shortest trace, after {self.slots:,} slots")


def _alike(one: NDArray[np.generic], other: NDArray[np.generic]) -> bool:
    """Whether two series are one and the same, apart from scale and offset."""
    both = np.array([one, other], dtype=float)
    if len(one) < _FEWEST_COMPARED or not np.ptp(both, axis=1).all():
        return False
    return bool(np.corrcoef(both)[0, 1] > _ALIKE)


class _InStep:
    """The same part of every trace, until one ends or `most` slots have passed."""

    def __init__(self, traces: Mapping[str, StrPath], most: int | None) -> None:
        self._streams = {name: filter(len, read_slots(path)) for name, path in traces.items()}
        self._left = most or sys.maxsize
        self.uneven = False
        """Whether one trace has ended before another."""

    def __iter__(self) -> Iterator[dict[str, Slots]]:
        waiting: dict[str, Slots] = {}
        while self._left:
            for name, stream in self._streams.items():
                if name not in waiting and (slots := next(stream, None)):
                    waiting[name] = slots
            if len(waiting) < len(self._streams):
                self.uneven = bool(waiting)
                return
            count = min(_BLOCK_SLOTS, self._left, *map(len, waiting.values()))
            yield {name: waiting[name][:count] for name in self._streams}
            waiting = {name: slots[count:] for name, slots in waiting.items() if len(slots) > count}
            self._left -= count
