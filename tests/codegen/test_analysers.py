"""Frama-C's proof that no argument causes a run-time error, and cppcheck's MISRA rules."""

import re
import shutil
from pathlib import Path

import pytest

from tests.codegen.tables import tool

MANUAL = Path(__file__).parents[2] / "docs" / "c-api.md"

# Each read of a volatile may give any value of its type.
HARNESS = """
static volatile uint8_t any8;
static volatile uint16_t any16;
static volatile int16_t any_sample;
static volatile uint32_t any32;
static volatile int32_t any_reading;

static void transmit(void *context, uint16_t energy_units, uint16_t radio_code) {}

static void send(void *context, int16_t radio_code, const uint8_t *payload, uint8_t length)
{
    for (uint8_t i = 0; i < length; i++) {
        any8 = payload[i];
    }
}

void call_everything(void)
{
%s
}
"""
ANALOG_CALLS = """
    ehwsn_{0}_alpha(any8, any8, any16);
    ehwsn_{0}_step(any_sample, any8, any8, any16, any8 ? transmit : NULL, NULL);
    ehwsn_{0}_harvest_state(any32);
"""
PACKET_CALLS = """
    ehwsn_{0}_state_t {0} = {{ {1} }};
    ehwsn_{0}_sample(any_reading);
    ehwsn_{0}_slot(any8 ? &{0} : NULL, any_sample, any16, any_sample,
        any8 ? send : NULL, NULL);
"""
EVA = "frama-c -machdep x86_16 -eva -eva-warn-key alarm=error -main call_everything"


def prove(folder, members, *, fails=False):
    """Run Eva with a 16-bit int, on the copies in `folder` where there are any."""
    calls = []
    for node, code, _ in members:
        state = ", ".join(f"any{8 * size}" for size in getattr(node, "state_members", {}).values())
        calls += [
            {"analog": ANALOG_CALLS, "packet": PACKET_CALLS}[code.link].format(node.name, state)
        ]
        calls += [f"ehwsn_{node.name}_battery(any16);\n"] if getattr(node, "gauge", None) else []
    includes = "".join(f'#include "{file.name}"\n' for _, _, file in members)
    (folder / "proof.c").write_text(includes + HARNESS % "".join(calls))
    include = f"-cpp-extra-args=-I{members[0][2].parent}"
    return tool(*EVA.split(), include, folder / "proof.c", fails=fails)


@pytest.mark.needs("frama-c")
def test_no_argument_causes_a_run_time_error(zoo, tmp_path):
    report = prove(tmp_path, zoo.everyone)
    assert "0 alarms generated" in report
    assert re.search(r"(\d+) functions analyzed \(out of \1\)", report)


@pytest.mark.needs("frama-c")
@pytest.mark.parametrize(
    ("array", "sound", "planted"),
    [
        ("cells", "battery : 100U", "battery : 101U"),
        ("run_start", "level : 4U", "level : 5U"),
        ("step_bits", "first + (cell", "first + 1U + (cell"),
        ("low_bits", "3U) + 1U", "3U) + 2U"),
        ("band_start", "start[next]", "start[next + 1U]"),
        ("stair_start", "first + choice", "first + choice + 1U"),
        ("airtimes", "airtimes[(uint8_t)(choice - 1U)]", "airtimes[choice]"),
        ("pairs", "(band >> 1U)", "band"),
        ("countdowns", "countdowns[choice - 1U]", "countdowns[choice]"),
    ],
)
def test_the_proof_fails_on_an_index_out_of_range(zoo, tmp_path, array, sound, planted):
    member = next(member for member in zoo.everyone if array in member[1].arrays)
    copy = Path(shutil.copy(member[2], tmp_path))
    copy.write_text(copy.read_text().replace(sound, planted))
    assert "out of bounds" in prove(tmp_path, [member], fails=True)


def form_of(line):
    """A line without its numbers and its node's name, but with its types."""
    return re.sub(r"(?i:ehwsn_[a-z]+\d+)|\b\d\w*|[\s,]", "", line)


@pytest.mark.needs("cppcheck")
def test_misra_finds_only_the_deviations_in_the_manual(zoo, tmp_path):
    copy = shutil.copytree(zoo.folder, tmp_path / "zoo")  # cppcheck writes beside its input.
    options = ["--addon=misra", "--enable=style", "--std=c99", "--platform=avr8", "--quiet"]
    options.append("-UARDUINO_ARCH_ESP8266")  # Its lines are those of __AVR__.
    # The add-on takes long over each file, so it gets just enough for every line of the templates.
    files, seen = [], set()
    for _, _, file in sorted(zoo.everyone, key=lambda member: member[1].data_bytes):
        lines = set(map(form_of, file.read_text().splitlines()))
        files += [file.name] if lines - seen else []
        seen |= lines
    report = tool("cppcheck", *options, "--template={id} {file}:{line}", *files, cwd=copy)
    listed = re.findall(r"^\| (\d+\.\d+) \|", MANUAL.read_text("utf-8"), re.MULTILINE)
    found = {line.split()[0] for line in report.splitlines()}
    allowed = {f"misra-c2012-{rule}" for rule in listed}
    assert [line for line in report.splitlines() if line.split()[0] not in allowed] == []
    assert found == allowed
