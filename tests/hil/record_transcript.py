"""How tests/fixtures/format2/transcript.txt and its packet policy were made.

    python -m tests.hil.record_transcript FOLDER

Once released they are never recorded again. A later protocol gets a transcript of its own.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from ehwsn_deploy import codegen
from ehwsn_deploy.boards.firmware import node_flags
from ehwsn_deploy.hil import protocol
from ehwsn_deploy.hil.protocol import ALPHA, CONSTANT, HELLO, PACKET_SLOT, START
from ehwsn_deploy.policy import load_policy, save_policy
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from ehwsn_deploy.resources import FIRMWARE
from tests.support import make_packet_node, make_packet_policy

FIXTURES = Path(__file__).parents[1] / "fixtures"
SESSION = 0xCCC7AEA6
PACKET_POLICY_NAME = "transcript_policy.json"

HEAD = """\
# What the HIL protocol has beside ../format1/transcript.txt, recorded with a window of 2.
# = names a policy and a node that starts afresh, > is to the node, and < is from it.
# Never edit or record it again.
"""

OPENING = [("hello", HELLO, b""), ("start, which opens the session", START.kind, bytes(5))]
CONSTANTS = ("constant", CONSTANT.kind)


def slots(title, *records):
    return title, PACKET_SLOT.kind, b"".join(PACKET_SLOT.record.pack(*each) for each in records)


def conversations():
    """Each policy and node, with the title, kind and payload of each request."""
    full = 9_000_000
    yield (
        "../format1/policy.json",
        "roof",
        [
            *OPENING,
            (*CONSTANTS, bytes(range(10))),
            ("refused: more answers than a reply holds", CONSTANT.kind, bytes(22)),
            slots("refused: packet_slot, of an analog node", (0, 0, 0, 0)),
        ],
    )
    yield (
        PACKET_POLICY_NAME,
        "gate",
        [
            *OPENING,
            (*CONSTANTS, bytes(range(9))),
            slots(
                "packet_slot: grades",
                *((full, sample, 1023, NO_RSSI) for sample in (-32768, 515, 516, 32767)),
            ),
            slots(
                "packet_slot: charge",
                *((full, 531, reading, NO_RSSI) for reading in (0, 700, 900, 65535)),
            ),
            slots(
                "packet_slot: channel levels",
                *((full, 531, 800, rssi) for rssi in (NO_RSSI, -131, -130, 32767)),
            ),
            slots(
                "packet_slot: the duty cycle",
                *((credit, 531, 1023, NO_RSSI) for credit in (0, 291_399, 291_400, 2**32 - 1)),
            ),
            ("refused: a partial record", PACKET_SLOT.kind, bytes(11)),
            ("refused: alpha, of a packet node", ALPHA.kind, bytes(4)),
        ],
    )


def build_stub(policy_file, name, folder):
    """The host stub, with a microcontroller's window."""
    codegen.generate(load_policy(policy_file), folder, nodes=[name])
    flags = ["-DHIL_WINDOW=2", "-I", folder, "-I", FIRMWARE / "agent", "-o", folder / "stub"]
    sources = [*FIRMWARE.glob("agent/*.c"), FIRMWARE / "ports/host/port.c", *folder.glob("*.c")]
    subprocess.run(["cc", *node_flags(name), *flags, *sources], check=True)
    return folder / "stub"


def record(folder):
    node = make_packet_node(
        alpha=[
            [[0, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 2], [0, 1, 2, 4], [0, 2, 4, 6]],
            [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 3], [0, 0, 3, 5], [0, 3, 5, 6]],
            [[0, 0, 0, 0], [0, 0, 1, 1], [0, 1, 1, 1], [0, 1, 1, 2], [0, 1, 2, 3]],
        ],
        adc_bits=10,
        charge_thresholds=[600, 750, 950],
    )
    save_policy(make_packet_policy(node), folder / PACKET_POLICY_NAME)
    text = HEAD
    for policy_file, name, requests in conversations():
        text += f"\n= {policy_file} {name}\n"
        source = folder if policy_file == PACKET_POLICY_NAME else FIXTURES / "format2"
        with tempfile.TemporaryDirectory() as scratch:
            stub = build_stub(source / policy_file, name, Path(scratch))
            said = heard = b""
            for number, (title, kind, payload) in enumerate(requests):
                request = protocol.frame(kind, SESSION, max(number - 1, 0), payload)
                said += request
                replies = subprocess.check_output([stub], input=said)
                text += f"\n# {title}\n> {request.hex()}\n< {replies[len(heard) :].hex()}\n"
                heard = replies
    (folder / "transcript.txt").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
