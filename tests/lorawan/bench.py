"""Builds a sketch against the mocks in core/ and stacks/, plays a script, and reads the log."""

import subprocess
from pathlib import Path
from typing import NamedTuple

from ehwsn_deploy import codegen
from ehwsn_deploy.packet.description.radio import radio_spec
from ehwsn_deploy.packet.description.radio_keys import PacketRadio
from ehwsn_deploy.reference import PacketReference
from tests.codegen.tables import tool
from tests.support import PACKET_CONDITIONS, make_packet_node, make_packet_policy

HERE = Path(__file__).parent
SKETCHES = {
    "radiolib": HERE.parents[1] / "examples" / "esp32_node" / "esp32_node.ino",
    "lmic": HERE / "lmic_node.ino",
}
NAMES = (
    *("end", "sensor", "store_mv", "server_is_up", "keeps_ram", "serial_fd"),
    *("mac_commands", "on_port_0", "power_loss", "brown_out"),
)
SLOT_S, PORT = 60, 7
STORE = {"capacitance_f": 1, "min_v": 2.4, "max_v": 3.6, "adc_bits": 10}


class Join(NamedTuple):
    """A join request, as the server heard it."""

    time_s: float
    spreading_factor: int
    dbm: int
    nonce: int
    is_accepted: int


class Uplink(NamedTuple):
    """A packet, as the server heard it. One that only answers MAC commands has no payload."""

    time_s: float
    spreading_factor: int
    dbm: int
    port: int
    counter: int
    has_adr: int
    has_right_keys: int
    answer_bytes: int
    payload: str


def policy_for(region, stack):
    """One node. It is silent at a sample of 0, and sends at SF7 from 700, at SF8 from 800, etc."""
    keys = PacketRadio(preset="rfm95", region=region, stack=stack)
    radio = radio_spec(keys, PACKET_CONDITIONS, spare_j=100)
    node = make_packet_node(
        alpha=[[[choice] for choice in range(len(radio.radio) + 1)]],
        grade_thresholds=[100 * level.code for level in radio.radio],
        storage=STORE,
        **radio._asdict(),
    )
    return make_packet_policy(node, lorawan_port=PORT)


def build(folder, policy, stack):
    codegen.generate(policy, folder, layout="arduino", name="node")
    options = ["-Wall", "-Wextra", "-Werror", "-Isrc"]
    tool("gcc", *options, "-c", *folder.glob("src/*.c"), cwd=folder)
    region = policy.nodes[0].region
    options += [f"-I{HERE / 'core'}", f"-I{HERE / 'stacks'}", f'-DSKETCH="{SKETCHES[stack]}"']
    options += [f"-DCFG_{region.lower()}", *["-DRADIO_IS_SX1276"] * (region == "US915")]
    sources = [HERE / "stacks" / "main.cpp", *folder.glob("*.o")]
    tool("g++", "-std=c++17", *options, *sources, "-o", "sketch", cwd=folder)
    return folder / "sketch"


def script_of(steps):
    """`steps` are (seconds, name, value). The store starts nearly full, and the server is up."""
    steps = sorted([(0, "store_mv", 3500), (0, "server_is_up", 1), *steps], key=lambda s: s[0])
    return "".join(f"{time_s} {NAMES.index(name)} {value}\n" for time_s, name, value in steps)


class Played:
    """What a node did along a script."""

    def __init__(self, program, policy, hours, steps):
        script = script_of([*steps, (3600 * hours, "end", 1)])
        log = subprocess.run(
            [program], input=script, capture_output=True, text=True, check=True, timeout=600
        )
        self.lines = [line.split() for line in log.stdout.splitlines()]
        self.node = policy.nodes[0]
        self.joins = [Join(float(t), *map(int, rest)) for t, *rest in self.of("join")]
        self.uplinks = [
            Uplink(float(t), *map(int, rest), payload.strip("-"))
            for t, *rest, payload in self.of("uplink")
        ]
        self.reports = [uplink for uplink in self.uplinks if uplink.payload]
        self.slots_s = [float(time_s) for time_s, *_ in self.of("sample")]

    def of(self, kind):
        return [rest for first, *rest in self.lines if first == kind]

    def wanted(self):
        """The reports that the reference makes of the node's samples: time, code and payload."""
        reference = PacketReference(self.node)
        for kind, time_s, *values in self.lines:
            if kind == "reset":
                state = reference.start
            elif kind == "sample":
                store = self.node.storage.reading(int(values[1]) / 1000)
                packet, state = reference.slot(state, int(values[0]), store)
                if packet:
                    yield float(time_s), packet.radio_code, packet.payload.hex()

    def check_reports(self):
        """Every report left once, in its slot and as the table chose, and the radio then slept."""
        wanted = list(self.wanted())
        assert [(r.spreading_factor, r.payload) for r in self.reports] == [w[1:] for w in wanted]
        for report, (time_s, *_) in zip(self.reports, wanted, strict=True):
            assert 0 <= report.time_s - time_s < 10
            assert report.port == PORT
        assert {(u.dbm, u.has_adr, u.has_right_keys) for u in self.uplinks} == {(14, 0, 1)}
        assert {is_asleep for _, is_asleep in self.of("sleep")} == {"1"}
