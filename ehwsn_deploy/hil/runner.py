"""A whole run: reach each node, and put it through the checks."""

import itertools
import os
from collections.abc import Iterable, Iterator

from ehwsn_deploy.boards import Board
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.hil import checks
from ehwsn_deploy.hil.cases import Case, parse_case
from ehwsn_deploy.hil.line import PATIENCE_S
from ehwsn_deploy.hil.link import Link
from ehwsn_deploy.hil.protocol import BAUD
from ehwsn_deploy.hil.results import Check, HilResult, NodeResult
from ehwsn_deploy.hil.target import Target
from ehwsn_deploy.policy import NodePolicy, Policy
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.slots import Slots
from ehwsn_deploy.traces.slotfile import read_slots

DRAWN_SLOTS = 10_000


def run_hil(
    policy: Policy,
    *,
    node: str | None = None,
    board: Board | StrPath = "host",
    port: str | None = None,
    firmware: StrPath | None = None,
    trace: StrPath | None = None,
    slots: int | None = None,
    seed: int = 0,
    case: str | None = None,
    baud: int = BAUD,
    patience_s: float = PATIENCE_S,
    progress: Progress = quiet,
) -> HilResult:
    """Check nodes against the reference, as `ehwsn-deploy hil` does.

    Mismatches are returned, not raised. Without `node`, every node is built and checked; with a
    `port` or `firmware`, the one that it holds. `slots` caps the `trace`, or else says how many
    slots to draw from the node's model.
    """
    target = Target(board, port, firmware, baud, patience_s)
    only = None if case is None else parse_case(case)
    if node is not None:
        names: list[str | None] = [policy.node(node).name]
    else:
        names = [each.name for each in policy.nodes] if target.is_built_here else [None]
    by_name = {each.name: each for each in policy.nodes}
    found = []
    for name in names:
        recorded = open_trace(trace, slots)
        progress(f"{name or 'the node'}: starting")
        with target.connect(policy, name) as link:
            name = name or link.identity.node
            done = [checks.check_identity(link.identity, by_name.get(name))]
            if not done[0].mismatches:
                replayed = recorded or draw_trace(policy, by_name[name], slots, seed)
                done += _checks(link, policy, by_name[name], only or replayed, progress)
        found.append(NodeResult(name, tuple(done), link.stats))
    return HilResult(tuple(found))


def _checks(
    link: Link, policy: Policy, node: NodePolicy, work: Case | Iterable[Slots], progress: Progress
) -> Iterator[Check]:
    if isinstance(work, Case):
        yield checks.check_case(link, node, work)
        return
    progress(f"{node.name}: reading the table back")
    yield checks.check_table(link, node)
    yield checks.check_edges(link, node)
    yield checks.check_replay(link, policy, node, work, progress)


def draw_trace(policy: Policy, node: NodePolicy, slots: int | None, seed: int) -> Iterator[Slots]:
    """Slots from the node's model."""
    from ehwsn_deploy.model.draw import draw_slots  # It loads SciPy, which a file does not need.

    return draw_slots(policy, node, DRAWN_SLOTS if slots is None else slots, seed)


def open_trace(
    trace: StrPath | Iterable[Slots] | None, slots: int | None
) -> Iterator[Slots] | None:
    """A trace's first `slots`, or all. A bad file is refused now, before any build."""
    if trace is None:
        return None
    chunks = read_slots(trace) if isinstance(trace, str | os.PathLike) else iter(trace)
    first = next(chunks, None)
    if first is None:
        raise InputError(f"{trace}: holds no slots; write a trace with `ehwsn-deploy trace make`")
    whole = itertools.chain([first], chunks)
    return whole if slots is None else _capped(whole, slots)


def _capped(chunks: Iterable[Slots], slots: int) -> Iterator[Slots]:
    for chunk in chunks:
        yield chunk[:slots]
        slots -= len(chunk)
        if slots <= 0:
            return
