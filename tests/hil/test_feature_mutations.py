"""Each fault that is planted in the learning, the heartbeat or the radio's limits is caught."""

import pytest

from ehwsn_deploy.hil import run_hil
from ehwsn_deploy.hil.packet_exam import PacketExam
from tests.hil.bench import FEATURED_NODE, FEATURED_POLICY, Agent, assert_caught, plus
from tests.hil.test_packet_mutations import entry, first
from tests.support import FEATURES, make_featured_node, make_packet_policy

MUTATIONS = {
    "no score while dividing exactly": (r"rest >= divisor", "rest > divisor"),
    "a divisor of 16 bits": (r"uint32_t divisor = ", r"\g<0>0xFFFFU & "),
    "floor in the score": (r"(0xFFFFFFU\) \+ )(\d+)", plus(1)),
    "floor in the limit": (r"(scale = spread \+ )(\d+)", plus(1)),
    "a wild sample teaches in full": (r"way = limit;", ""),
    "the limit is early": (r"more = 2U", "more = 1U"),
    "the limit starts late": (r"(state->age >= )(\d+)(?=U\) \{\s+const)", plus(1)),
    "it speaks a slot early": (r"(state->age >= )(\d+)(?=U\) \{\s+score)", plus(-1)),
    "the spread rounds down": (r"pull\+\+;", ""),
    "a stuck sensor narrows the spread": (r"change == 0U", "false"),
    "only seven bits show a change": (r"change == 0U", "(change & 0x7FU) == 0U"),
    "the spread learns too fast": (r"31U\) \? 31U", "15U) ? 15U"),
    "the level learns too slowly": (r"7U\) \? 7U", "15U) ? 15U"),
    "a young node is slow": (r"\? 7U : state->age", "? 7U : 7U"),
    "the first sample is not the level": (r"state->age > 0U", "true"),
    "the age wraps": (r"state->age < 255U", "true"),
    "the level's top byte counts": (r"state->level & 0xFFFFFFU", "state->level"),
    "the spread's top byte counts": (
        r"spread = state->spread & 0xFFFFFFU",
        "spread = state->spread",
    ),
    "the reading is not turned over": (r"0x7FFFU", "0x8000U"),
    "the last sample is not kept": (r"state->last = .*", ""),
    "a score starts late": (entry("grade_start", 2), plus(1)),
    "the heartbeat is late": (r"state->countdown > 1U", "state->countdown > 0U"),
    "the heartbeat's level": ("choice = 2U", "choice = 1U"),
    "a heartbeat hides a report": ("choice < 2U", "true"),
    "the heartbeat waits for more charge": (r"(reading >= )(\d+)", plus(1)),
    "the heartbeat spares the reserve": (r"urgent = true;", ""),
    "the stack is free early": (r"(state->countdown > )(40)", plus(1)),
    "the stack is free late": (r"(state->countdown > )(40)", plus(-1)),
    "busy slots of one level": (entry("countdowns", 4), plus(-1)),
    "a countdown of 8 bits": first("state->countdown &= 0xFFU;"),
    "no refill while busy": first("if (state->countdown > 40U) state->credit -= 450000U;"),
    "the reserve is smaller": (r"(uint32_t reserve = )(\d+)", plus(-1)),
    "the reserve opens a grade early": (r"(grade >= )(\d+)", plus(-1)),
    "the reserve opens a grade late": (r"(grade >= )(\d+)", plus(1)),
    "the learning is kept outside the state": first(
        "static uint32_t kept; state->spread = kept ? kept : state->spread; kept = state->spread;"
    ),
}


@pytest.fixture(scope="module")
def questions():
    """Those of the table and the edges, worked out once."""
    exam = PacketExam(FEATURED_POLICY, FEATURED_NODE)
    rounds = [exam.table()[0][0], *exam.edges()]
    return exam.operations[0], [question for each in rounds for question in each.questions]


def wrong_answers(agent, operation, questions):
    for asked, expected in questions:
        if agent.answer(operation, asked) != expected:
            yield asked


def test_the_sound_node_gives_no_wrong_answer(questions, tmp_path):
    assert not list(wrong_answers(Agent(FEATURED_POLICY, tmp_path), *questions))


@pytest.mark.slow
@pytest.mark.parametrize("name", MUTATIONS)
def test_a_mutation_is_caught_with_no_slot_replayed(plug, questions, tmp_path, name):
    mutant = Agent(FEATURED_POLICY, tmp_path, MUTATIONS[name])
    case = next(wrong_answers(mutant, *questions))
    plug(agent=mutant)
    case = f"packet_slot:{','.join(map(str, case))}"
    assert run_hil(FEATURED_POLICY, port="sim", case=case).mismatches == 1


def test_a_whole_run_names_the_member_that_is_wrong(plug, tmp_path):
    mutant = Agent(FEATURED_POLICY, tmp_path, MUTATIONS["a stuck sensor narrows the spread"])
    case = assert_caught(plug, mutant, FEATURED_POLICY, "edges")
    [found] = run_hil(FEATURED_POLICY, port="sim", case=case).nodes[0].checks[-1].examples
    assert str(found).splitlines()[0].endswith(": wrong spread")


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
        {
            "learning": FEATURES["learning"]["learning"]
            | {"fall_shift": 1, "spread_weight_shift": 8}
        },
        {"features": ["heartbeat", "busy"], "duty": None, "alpha": [[[0], [0]]]},
    ],
    ids=str,
)
def test_a_sound_node_with_any_features_passes(changes):
    node = make_featured_node(**{"shape": (1, 4, 3), "adc_bits": 8, "radios": 2} | changes)
    result = run_hil(make_packet_policy(node), slots=400)
    assert (result.slots, result.mismatches) == (400, 0)
