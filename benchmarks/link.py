"""How fast slots are checked, beside the plain way: one slot a frame, and one frame at a time."""

import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from ehwsn_deploy import boards
from ehwsn_deploy.hil.analog_exam import AnalogExam
from ehwsn_deploy.hil.checks import check_replay
from ehwsn_deploy.hil.protocol import BAUD, SLOT, START
from ehwsn_deploy.hil.results import REPLAY, Check
from ehwsn_deploy.hil.session import Session, open_transport
from ehwsn_deploy.hil.transport import PATIENCE_S
from ehwsn_deploy.links import solve_network
from ehwsn_deploy.policy import Policy
from ehwsn_deploy.reference import ReferenceNode

NETWORK = Path(__file__).parents[1] / "examples" / "paper.toml"
SLOTS = {"host": 1_000_000, "uno": 5_000}
PLAIN_SHARE = 20
"""The plain way is slow, so it gets this many times fewer slots."""
WIRE_BYTES_A_SECOND = BAUD / 10


def batched(session: Session, policy: Policy, count: int) -> Check:
    """What `ehwsn-deploy hil` does, drawing the slots included."""
    exam = AnalogExam(policy, policy.nodes[0])
    return check_replay(session, exam, exam.draw(count, 0))


def plain(session: Session, policy: Policy, count: int) -> Check:
    """The same protocol and comparison, with neither batches nor pipelining."""
    exam, reference = AnalogExam(policy, policy.nodes[0]), ReferenceNode(policy.nodes[0])
    records = [(1000 * (slot % 3), slot % 5, 2_000_000) for slot in range(count // PLAIN_SHARE)]
    session.call(START, START.record.pack(*reference.start))
    sent, received, began = session.stats.bytes_sent, session.stats.bytes_received, time.monotonic()
    wrong = sum(
        SLOT.answer.unpack(session.call(SLOT, SLOT.record.pack(*record))) != expected
        for record, expected in exam.loop(reference.start, records).questions
    )
    wire_bytes = session.stats.bytes_sent - sent, session.stats.bytes_received - received
    return Check(REPLAY, len(records), wrong, (), time.monotonic() - began, wire_bytes)


def rows(policy: Policy, board: str) -> Iterator[str]:
    """Both ways on one board. The Uno runs in real time, with its UART at 115,200 baud."""
    paced = board != "host"
    with TemporaryDirectory() as folder:
        firmware = boards.build(policy, policy.nodes[0].name, board, folder).elf
        with (
            boards.emulate(board, firmware, paced=paced) as emulator,
            open_transport(emulator.port, BAUD, PATIENCE_S) as transport,
        ):
            session = Session(transport)
            for way in (batched, plain):
                check = way(session, policy, SLOTS[board])
                if check.mismatches:
                    raise SystemExit(check.summary)
                sent, received = check.wire_bytes
                use = max(sent, received) / check.seconds / WIRE_BYTES_A_SECOND
                yield (
                    f"| {board} | {way.__name__} | {check.cases / check.seconds:,.0f} "
                    f"| {sent / check.cases:.1f} | {received / check.cases:.1f} "
                    f"| {f'{use:.0%}' if paced else 'no wire'} |"
                )


def main() -> None:
    """Print the table."""
    policy = solve_network(NETWORK)
    assert isinstance(policy, Policy)
    print("| Board | Frames | Slots a second | Bytes a slot, out | Back | Busier direction's use |")
    print("|---|---|--:|--:|--:|--:|")
    for board in SLOTS:
        print(*rows(policy, board), sep="\n")


if __name__ == "__main__":
    main()
