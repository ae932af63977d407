"""Each fault that is planted in the learning, the safety net or the radio's limits is caught."""

import random

import pytest

from ehwsn_deploy.hil import run_hil
from ehwsn_deploy.hil.packet_exam import PacketExam
from tests.hil.bench import FEATURED_POLICY, GUARDED_POLICY, Agent, assert_caught, plus
from tests.hil.test_packet_mutations import entry, first
from tests.support import FEATURES, make_featured_node, make_packet_policy

OF_FORMAT_3 = {
    "only seven bits show a change": (r"counts != state->last", "(2U * (counts ^ state->last))"),
    "the first sample is not the level": (r"state->age > 0U", "true"),
    "the level's top byte counts": (r"state->level & 0xFFFFFFU", "state->level"),
    "the spread's top byte counts": (r"state->spread &= 0xFFFFFFU;", ""),
    "the last sample is not kept": (r"state->last = .*", ""),
    "the level learns too slowly": (r"7U\) \? 7U", "15U) ? 15U"),
}
OF_FORMAT_4 = {
    "no score while dividing exactly": (r"rest >= divisor", "rest > divisor"),
    "a divisor of 16 bits": (r"uint32_t divisor = ", r"\g<0>0xFFFFU & "),
    "floor": (r"(>> 2U\) \+ )(\d+)", plus(1)),
    "the spread's weight": (r"spread >> 2U", "spread >> 3U"),
    "a wild sample teaches in full": (r"distance = \w+_tamed.*", ""),
    "a wild sample counts as two scales": (r"more = 2U", "more = 1U"),
    "it speaks a slot early": (r"(state->age >= )(\d+)", plus(-1)),
    "the spread rounds down": (r"pull\+\+;", ""),
    "a stuck sensor narrows the spread": (r"\|\| changed", "|| true"),
    "the spread learns too fast": (r"31U\) \? 31U", "15U) ? 15U"),
    "a fall is as slow as a rise": (r"falls \? 1U", "falls ? 7U"),
    "a young node is slow": (r"state->age < bits", "false"),
    "the age wraps": (r"if \(state->age < 255U", "if (true"),
    "the reading is not turned over": (r"\^ 0x7FFFU", "^ 0x8000U"),
    "a score starts late": (entry("grade_start", 2), plus(1)),
    "the heartbeat is late": (r"state->countdown <= 1U", "state->countdown < 1U"),
    "the heartbeat's level": ("choice = 2U", "choice = 1U"),
    "a heartbeat hides a report": ("choice < 2U", "true"),
    "the heartbeat waits for more charge": (r"(reading >= )(\d+)", plus(1)),
    "the heartbeat spares the reserve": (r"rank = 3U;", ""),
    "the stack is free early": (r"(state->countdown > )(40)", plus(1)),
    "the stack is free late": (r"(state->countdown > )(40)", plus(-1)),
    "busy slots of one level": (entry("countdowns", 4), plus(-1)),
    "a countdown of 8 bits": first("state->countdown &= 0xFFU;"),
    "the reserve is smaller": (r"(uint32_t reserve = )(\d+)", plus(-1)),
    "the reserve opens a grade early": (r"(rank >= )(\d+)", plus(-1)),
    "the reserve opens a grade late": (r"(rank >= )(\d+)", plus(1)),
    "the learning is kept outside the state": first(
        "static uint32_t kept; state->spread = kept ? kept : state->spread; kept = state->spread;"
    ),
    "the sample's bytes are swapped": (r"sample >> 8U", "sample"),
    "the changes spill into the mark": (r"changes & 0x7FU", "changes"),
    "the first sample counts": (r"state->age < 2U", "state->age < 1U"),
    "a glitch needs a larger step": (r"(step - )(\d+)", plus(1)),
    "a glitch down needs a larger step": (r"(150U\) <= )(\d+)", plus(-1)),
    "a glitch restarts an old node": (r"(== 0U\) && \(state->age < )(\d+)", plus(1)),
    "a random spread stays": (r"spread >> 24U", "spread >> 25U"),
    "a random countdown stays": (r"(\|\| \(state->countdown > )(\d+)", plus(1)),
    "a random alarm stays": (r"state->alarm = 0U;", ""),
    "the limit is late": (r"(beyond = counts >= )(\d+)", plus(1)),
    "the limit is early": (r"(beyond = counts >= )(\d+)", plus(-1)),
    "the rise is late": (r"(distance >= )(\d+)", plus(1)),
    "the rise is early": (r"(distance >= )(\d+)", plus(-1)),
    "the mark ends with the urgent reports": (r"alarm >= 60U", "alarm > 60U"),
    "a stale last report is sent": (r"alarm > 61U", "alarm > 60U"),
    "the last urgent report does not wait": (r"more_owed == 0U", "false"),
    "an urgent report's level": (r"(/\* row 5 \*/\s+)(\d+)", plus(1)),
    "no heartbeat after the warm-up": (r"(state->age == )(\d+)", plus(1)),
    "the first call is late": (r"(state->age - )(\d+)", plus(1)),
}
MUTATIONS = {name: (FEATURED_POLICY, edit) for name, edit in OF_FORMAT_3.items()}
MUTATIONS |= {name: (GUARDED_POLICY, edit) for name, edit in OF_FORMAT_4.items()}


@pytest.fixture(scope="module")
def questions_of():
    """Those of a policy's table and edges, worked out once."""
    found = {}
    for policy in (FEATURED_POLICY, GUARDED_POLICY):
        exam = PacketExam(policy, policy.nodes[0])
        rounds = [exam.table()[0][0], next(exam.edges())]
        questions = [question for each in rounds for question in each.questions]
        random.Random(0).shuffle(questions)  # A fault is then soon met.
        found[policy.nodes[0].fingerprint] = exam.operations[0], questions
    return lambda policy: found[policy.nodes[0].fingerprint]


def wrong_answers(agent, operation, questions):
    for asked, expected in questions:
        if agent.answer(operation, asked) != expected:
            yield asked


@pytest.mark.parametrize("policy", [FEATURED_POLICY, GUARDED_POLICY], ids=["format 3", "format 4"])
def test_the_sound_node_gives_no_wrong_answer(questions_of, tmp_path, policy):
    assert not list(wrong_answers(Agent(policy, tmp_path), *questions_of(policy)))


@pytest.mark.slow
@pytest.mark.parametrize("name", MUTATIONS)
def test_a_mutation_is_caught_with_no_slot_replayed(plug, questions_of, tmp_path, name):
    policy, edit = MUTATIONS[name]
    mutant = Agent(policy, tmp_path, edit)
    case = next(wrong_answers(mutant, *questions_of(policy)))
    plug(agent=mutant)
    case = f"packet_slot:{','.join(map(str, case))}"
    assert run_hil(policy, port="sim", case=case).mismatches == 1


@pytest.mark.slow
def test_a_whole_run_names_what_is_wrong(plug, tmp_path):
    edits = OF_FORMAT_4["a stuck sensor narrows the spread"], (r"(zero = )(\d+)", plus(1))
    case = assert_caught(plug, Agent(GUARDED_POLICY, tmp_path, *edits), GUARDED_POLICY, "edges")
    found = run_hil(GUARDED_POLICY, port="sim", case=[case, "sample:101325"]).nodes[0].checks[-1]
    wrong = [str(each).splitlines()[0].split(": ")[-1] for each in found.examples]
    assert wrong == ["wrong spread", "wrong sample"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        *({"features": [feature]} for feature in FEATURES),
        {"learning": {"level_shift": 0, "spread_shift": 0, "floor": 1, "warm_up_slots": 1}},
        {
            "learning": {
                "level_shift": 8,
                "spread_shift": 8,
                "floor": 2**24 - 1,
                "warm_up_slots": 255,
            }
        },
        {"features": ["safety_net", "falling"], "duty": None},
        {"features": ["safety_net", "heartbeat"]},
        {"features": ["heartbeat", "busy"], "duty": None, "alpha": [[[0], [0]]]},
    ],
    ids=str,
)
def test_a_sound_node_with_any_features_passes(changes):
    node = make_featured_node(**{"shape": (1, 4, 3), "adc_bits": 8, "radios": 2} | changes)
    result = run_hil(make_packet_policy(node), slots=400)
    assert (result.slots, result.mismatches) == (400, 0)
