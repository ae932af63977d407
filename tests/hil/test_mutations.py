"""The harness can fail: each change to the C is caught though the fingerprint stays right."""

import json
import re
import shlex

import pytest

from ehwsn_deploy import boards
from ehwsn_deploy.hil import run_hil
from ehwsn_deploy.policy import node_policy
from tests.hil.bench import POLICY, Agent, write_sources
from tests.support import CONDITIONS, make_policy, make_spec, run


def plus(amount):
    return lambda found: f"{found[1]}{int(found[2]) + amount}"


GAUGE_BODY = r"ehwsn_north_battery\(uint16_t adc_reading\)\s+\{"

# The edit, and the first check that must see it with no slot replayed.
MUTATIONS = {
    "table cell": (r"(/\* row 7 \*/\s+(?:\d+U,\s+){40})(\d+)", plus(-1), "table"),
    "comparison": (r"\(sample >= ", "(sample > ", "edges"),
    "sample threshold": (r"(define EHWSN_NORTH_SAMPLE_THRESHOLD \(?)(\d+)", plus(-1), "edges"),
    "unsigned sample": (r"\(sample >= ", "((uint16_t)sample >= ", "edges"),
    "level limit": (r"(\? level : )(\d+)", plus(-1), "edges"),
    "state limit": (r"(\? harvest_state : )(\d+)", plus(-1), "edges"),
    "battery limit": (r"(\? battery : )(\d+)", plus(-59), "edges"),
    "harvest threshold": (r"(harvest_q16 >= )(\d+)", plus(1), "edges"),
    "harvest comparison": (r"harvest_q16 >= ", "harvest_q16 > ", "edges"),
    "idle cost up": (r"(define EHWSN_NORTH_IDLE_Q16 )(\d+)", plus(1), "edges"),
    "idle cost down": (r"(define EHWSN_NORTH_IDLE_Q16 )(\d+)", plus(-1), "edges"),
    "battery size": (r"(define EHWSN_NORTH_BATTERY_UNITS )(\d+)", plus(1), "edges"),
    "radio code": (r"\b32769U", "1U", "edges"),
    "hook not called": (r"transmit\(context,.*", "(void)context;", "edges"),
    "hook called twice": (r"transmit\(context,.*", r"\g<0> \g<0>", "edges"),
    "hook told less": (r"transmit\(context, ", "transmit(context, -1 + ", "edges"),
    "gauge": (GAUGE_BODY, r"\g<0> adc_reading += adc_reading < 1000U;", "edges"),
}


@pytest.mark.parametrize("name", MUTATIONS)
def test_a_mutation_is_caught_and_its_case_fails_alone(plug, tmp_path, name):
    *edit, catcher = MUTATIONS[name]
    mutant = Agent(POLICY, tmp_path, edit)
    plug(agent=mutant)
    [node] = run_hil(POLICY, port="sim", slots=0).nodes
    failed = next(check for check in node.checks if check.mismatches)
    assert failed.name == catcher
    found = failed.examples[0]
    assert run_hil(POLICY, port="sim", case=found.case).nodes[0].checks[-1].examples == (found,)
    plug()
    assert run_hil(POLICY, port="sim", case=found.case).mismatches == 0


def test_steps_of_a_16_bit_gauge_that_are_one_count_off_are_caught(plug, tmp_path):
    spec = make_spec(shape=(1, 1, 61), gauge=True)
    spec = spec.model_copy(update={"gauge": spec.gauge.model_copy(update={"adc_bits": 16})})
    policy = make_policy(node_policy(CONDITIONS, spec, [[[0] * 61]], 1.0, 1.0))
    edit = (GAUGE_BODY, r"\g<0> adc_reading |= 1U;")
    plug(agent=Agent(policy, tmp_path, edit))
    edges = run_hil(policy, port="sim", slots=0).nodes[0].checks[2]
    assert edges.mismatches > 10
    assert edges.examples[0].case.startswith("battery:")


def test_a_mismatch_shows_the_slot_and_a_command_that_runs_it_again(policy_file, tmp_path):
    write_sources(POLICY, tmp_path, (r"\(sample >= ", "(sample % 256 != 77 && sample >= "))
    elf = boards.compile_firmware(tmp_path, "north", "host", tmp_path / "it's built").elf
    result = run("hil", policy_file, "--firmware", elf, "--json", status=1)
    report = json.loads(result.stdout)
    [found] = report["nodes"][0]["checks"][-1]["examples"]
    assert (report["mismatches"], report["slots"]) == (1, found["slot"] + 1)
    assert found["inputs"]["sample"] % 256 == 77
    assert f"slot {found['slot']}: wrong detected" in result.stderr
    assert re.search(
        r"inputs: .*sample=.*\n +expected: +detected=1.*\n +actual: +detected=0", result.stderr
    )

    program, *arguments = shlex.split(result.stderr.partition("run again:")[2].splitlines()[0])
    assert program == "ehwsn-deploy"
    assert f"sample={found['inputs']['sample']}" in run(*arguments, status=1).stderr
    run("hil", policy_file, "--firmware", elf, "--slots", found["slot"])
