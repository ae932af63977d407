"""Flash many boards: plan for all, program each, and then ask every one again."""

import contextlib
import itertools
import re
from dataclasses import dataclass, replace
from pathlib import Path

from ehwsn_deploy import hil
from ehwsn_deploy.deploy import flashing, usb
from ehwsn_deploy.deploy.fleet_file import Member, blaming, load_fleet
from ehwsn_deploy.deploy.planning import FlashPlan, plan_flash
from ehwsn_deploy.errors import CheckError, EhwsnError, InputError, SetupError
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.policy import AnyPolicy
from ehwsn_deploy.progress import Progress, quiet, step, within

_LOOK_S = 3.0
"""How long a board that could not be flashed has to say what it still runs."""
_THIS_COMPUTER = re.compile(r"^(localhost|127\.0\.0\.1|\[::1\]):", re.IGNORECASE)


@dataclass(frozen=True)
class Outcome:
    """What became of one board."""

    node: str
    board: str
    port: str
    """The USB serial number or the probe, for a board that has no port."""
    runs: hil.Identity | None
    """What the board said that it holds, after all were programmed. None if it said nothing."""
    error: EhwsnError | None
    warnings: tuple[str, ...] = ()

    @property
    def confirmed(self) -> bool:
        """Whether the board itself says that it has its node's table. One with no agent cannot."""
        return self.error is None and self.runs is not None


@dataclass
class _Job:
    """A member on its way through the rounds. It has a plan, an error, or both."""

    member: Member
    plan: FlashPlan | None = None
    error: EhwsnError | None = None
    confirmed: hil.Identity | None = None
    """What the board said when it had just been programmed."""


def flash_fleet(
    policy: AnyPolicy, fleet_file: StrPath, *, progress: Progress = quiet
) -> list[Outcome]:
    """Flash every board in turn. A mistake in the file stops all before any is touched; a board
    that fails stops no other."""
    jobs = _plan_all(policy, Path(fleet_file))
    stages = len(jobs) + 1  # The last round is quick.
    for done, job in enumerate(jobs):
        if job.plan:
            tell = within(progress, f"board {done + 1} of {len(jobs)}", done, stages)
            try:
                job.confirmed = flashing.carry_out(policy, job.plan, tell)
            except (EhwsnError, OSError) as error:
                job.error = error if isinstance(error, EhwsnError) else SetupError(str(error))
    outcomes = []
    tell = within(progress, "last round", len(jobs), stages)
    for done, job in enumerate(jobs):
        tell(step(f"asking {job.member.order.node}", done, len(jobs)))
        outcomes.append(_ask_again(job))
    return outcomes


def fleet_plans(policy: AnyPolicy, fleet_file: StrPath) -> list[FlashPlan]:
    """What `flash_fleet` would do. Raises for the first board that it could not flash."""
    jobs = _plan_all(policy, Path(fleet_file))
    for job in jobs:
        if job.error:
            raise job.error
    return [job.plan for job in jobs if job.plan]


def _plan_all(policy: AnyPolicy, path: Path) -> list[_Job]:
    jobs = [_Job(member) for member in load_fleet(path, policy)]
    for job in jobs:
        order, usb_serial = job.member
        try:
            if usb_serial:
                order = replace(order, port=usb.port_of(usb_serial))
                job.member = Member(order, usb_serial)
            with blaming(path, order.node):
                job.plan = plan_flash(policy, order)
        except (CheckError, SetupError) as error:
            job.error = error
    for earlier, later in itertools.combinations([job.plan for job in jobs if job.plan], 2):
        with blaming(path, later.order.node):
            _check_apart(earlier, later)
    return jobs


def _check_apart(earlier: FlashPlan, later: FlashPlan) -> None:
    """Refuse two boards of which one might be programmed in the place of the other."""
    first, second = earlier.order, later.order
    if first.port and second.port and usb.canonical(first.port) == usb.canonical(second.port):
        raise InputError(f"{second.port} is the board of node {first.node!r}; correct the file")
    alike = first.board == second.board or earlier.means == later.means
    # An unplugged board has no serial number to find. It will fail alone, unprogrammed.
    plugged = not any(order.port and usb.is_absent(order.port) for order in (first, second))
    if earlier.selectors and _address(earlier) == _address(later):
        reason = f"both are picked by {', '.join(later.selectors.values())}"
    elif alike and plugged and not (earlier.selectors and later.selectors):
        reason = "a programmer would take whichever it finds first"
    else:
        return
    raise InputError(
        f"its probe cannot be told apart from that of node {first.node!r}: {reason}. "
        "Give each board its own `probe` or `gdb`, or connect and flash one at a time"
    )


def _address(plan: FlashPlan) -> dict[str, str]:
    """The selectors, with one spelling for one thing."""
    return {
        name: value if name == "port" else _THIS_COMPUTER.sub(":", value).casefold()
        for name, value in plan.selectors.items()
    }


def _ask_again(job: _Job) -> Outcome:
    """What a board runs in the end, which a later board's programmer may have changed."""
    order, runs, error = job.member.order, None, job.error
    port = order.port
    if port and order.agent:
        port = flashing.find_port(job.plan, patience_s=0) if job.plan else port
        if job.confirmed:
            runs, error = _confirm_again(job.confirmed, port, order.baud)
        else:
            with contextlib.suppress(EhwsnError):
                runs = hil.identify(port, baud=order.baud, patience_s=_LOOK_S)
    place = port or order.gdb_server or f"USB {job.member.usb_serial or order.probe}"
    warnings = job.plan.warnings + job.plan.reminders if job.plan else ()
    return Outcome(order.node, order.board.name, place, runs, error, warnings)


def _confirm_again(
    earlier: hil.Identity, port: str, baud: int
) -> tuple[hil.Identity | None, EhwsnError | None]:
    try:
        runs = hil.identify(port, baud=baud, patience_s=flashing.RETURN_S)
    except SetupError as error:
        return None, SetupError(
            "the board answered after programming, and has since crashed, stopped serving the "
            f"agent or been overwritten. {flashing.symptom(port, error)}"
        )
    if runs == earlier:
        return runs, None
    return runs, CheckError(
        f"{port}: the board was flashed, and then overwritten with node {runs.node}, fingerprint "
        f"{runs.fingerprint}; check that each programmer leads to its own board"
    )
