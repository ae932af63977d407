"""How tests/fixtures/format3/transcript.txt was made.

    python -m tests.hil.record_transcript FOLDER

A released transcript is never recorded again. A later protocol gets one of its own.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from ehwsn_deploy import codegen
from ehwsn_deploy.boards.firmware import node_flags
from ehwsn_deploy.hil import protocol
from ehwsn_deploy.hil.protocol import ALPHA, CONSTANT, HELLO, START
from ehwsn_deploy.hil.runner import exam_for
from ehwsn_deploy.policy import load_policy
from ehwsn_deploy.resources import FIRMWARE

FIXTURES = Path(__file__).parents[1] / "fixtures"
SESSION = 0xCCC7AEA6

HEAD = """\
# Version 3 of the HIL protocol, recorded with a window of 2.
# = names a policy and a node that starts afresh, > is to the node, and < is from it.
# Never edit or record it again.
"""


def requests(exam):
    """The title, kind and payload of each."""
    slot = exam.operations[0]
    yield "hello", HELLO, b""
    yield "start, which opens the session", START.kind, bytes(5)
    yield "constant", CONSTANT.kind, bytes(range(9))
    rounds = {
        "from a reset": list(exam.replay(exam.draw(48, 0)).questions),
        "the table": list(exam.table()[0][0].questions)[::5],
    }
    for title, questions in rounds.items():
        records = [slot.record.pack(*record) for record, _ in questions]
        for first in range(0, len(records), slot.records_a_frame):
            frame = b"".join(records[first : first + slot.records_a_frame])
            yield f"packet_slot: {title}", slot.kind, frame
    yield "refused: a record of version 2", slot.kind, bytes(10)
    yield "refused: alpha, of a packet node", ALPHA.kind, bytes(4)


def build_stub(policy_file, name, folder):
    """The host stub, with a microcontroller's window."""
    codegen.generate(load_policy(policy_file), folder, nodes=[name])
    flags = ["-DHIL_WINDOW=2", "-I", folder, "-I", FIRMWARE / "agent", "-o", folder / "stub"]
    sources = [*FIRMWARE.glob("agent/*.c"), FIRMWARE / "ports/host/port.c", *folder.glob("*.c")]
    subprocess.run(["cc", *node_flags(name), *flags, *sources], check=True)
    return folder / "stub"


def record(folder):
    text, policy_file = HEAD, folder / "policy.json"
    for name in ("bed", "tank"):
        text += f"\n= {policy_file.name} {name}\n"
        with tempfile.TemporaryDirectory() as scratch:
            stub, exam = (
                build_stub(policy_file, name, Path(scratch)),
                exam_for(load_policy(policy_file), name),
            )
            said = heard = b""
            for number, (title, kind, payload) in enumerate(requests(exam)):
                request = protocol.frame(kind, SESSION, max(number - 1, 0), payload)
                said += request
                replies = subprocess.check_output([stub], input=said)
                text += f"\n# {title}\n> {request.hex()}\n< {replies[len(heard) :].hex()}\n"
                heard = replies
    (folder / "transcript.txt").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
