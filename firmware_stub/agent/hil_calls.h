/* What each request of docs/protocol.md asks of the node's routines, and how they are answered.
 *
 * Private to hil_agent.c, which uses `sizes_of` and `answer_record`. It is a header so that an
 * application's build has only two of the agent's files to list.
 */
#ifndef HIL_CALLS_H
#define HIL_CALLS_H

#include "hil_agent.h"
#include "hil_bytes.h"

#define START 0x01u
#define ALPHA 0x02u
#define STEP 0x03u
#define HARVEST_STATE 0x04u
#define BATTERY 0x05u
#define SLOT 0x06u
#define CONSTANT 0x10u
#define PACKET_SLOT 0x11u
#define SAMPLE 0x12u

/* The first byte of an action holds a truth in bit 0, and above it the number of hook calls. */
#define ONE_CALL 2u
#define MOST_CALLS 127u

/* A report is that byte, the radio code, the payload's length, and then the payload. */
#define LENGTH_AT 3u
#define PAYLOAD_AT 4u

/* The two radio hooks write what they are given into the answer, which their context leads to. */
static void count_call(uint8_t *answer)
{
    if (answer[0] < (MOST_CALLS * ONE_CALL)) {
        answer[0] = (uint8_t)(answer[0] + ONE_CALL);
    }
}

static void note_transmit(void *context, uint16_t energy_units, uint16_t radio_code)
{
    uint8_t *answer = (uint8_t *)context;

    count_call(answer);
    put16(&answer[3], energy_units);
    put16(&answer[5], radio_code);
}

typedef struct {
    uint8_t *answer;
    uint8_t payload_bytes; /* the room for it in the answer */
} report_t;

static void note_send(void *context, int16_t radio_code, const uint8_t *payload, uint8_t length)
{
    const report_t *report = (report_t *)context;
    uint8_t *answer = report->answer;

    count_call(answer);
    put16(&answer[1], (uint16_t)radio_code);
    answer[LENGTH_AT] = length;
    for (uint8_t at = 0u; (at < length) && (at < report->payload_bytes); at++) {
        answer[PAYLOAD_AT + at] = payload[at];
    }
}

static void answer_step(uint8_t *out, const hil_node_t *node, int16_t sample,
                        uint8_t harvest_state, uint8_t level, uint16_t battery)
{
    hil_action_t action;

    out[0] = 0u;
    put32(&out[3], 0u);
    node->step(&action, sample, harvest_state, level, battery, note_transmit, out);
    out[0] |= action.detected;
    put16(&out[1], action.spent_units);
}

/* Closes the loop. Whole units and fractions are added apart, so that nothing overflows. */
static void charge(hil_agent_t *agent, uint16_t spent_units, uint32_t harvest_q16)
{
    const hil_node_t *node = agent->node;
    const uint32_t borrowed = 0x10000u;
    const uint32_t fraction =
        (borrowed + agent->carry_q16 + (harvest_q16 & 0xFFFFu)) - (node->idle_q16 & 0xFFFFu);
    const uint32_t income = agent->battery + (harvest_q16 >> 16u) + (fraction >> 16u);
    const uint32_t outgo = spent_units + ((node->idle_q16 + borrowed) >> 16u);
    uint32_t left = 0u;

    if (income > outgo) {
        left = income - outgo;
    }
    agent->battery = (left < node->battery_units) ? (uint16_t)left : node->battery_units;
    agent->carry_q16 = (uint16_t)fraction;
    agent->harvest_state = node->harvest_state(harvest_q16);
}

static void answer_slot(uint8_t *out, hil_agent_t *agent, const uint8_t *in)
{
    answer_step(out, agent->node, get_signed16(in), agent->harvest_state, in[2], agent->battery);
    charge(agent, get16(&out[1]), get32(&in[3]));
    put16(&out[7], agent->battery);
    put16(&out[9], agent->carry_q16);
    out[11] = agent->harvest_state;
}

/* Of the member of the state that a digit of its layout stands for. */
static uint8_t member_bytes(char digit)
{
    return (uint8_t)digit & 0xFu;
}

static uint8_t state_bytes(const hil_node_t *node)
{
    uint8_t sum = 0u;

    for (const char *digit = node->state_layout; *digit != '\0'; digit++) {
        sum = (uint8_t)(sum + member_bytes(*digit));
    }
    return sum;
}

/* From the wire's order of bytes to this core's, or back. The members have no gaps between them. */
static void reorder_state(uint8_t *to, const uint8_t *from, const hil_node_t *node)
{
    const uint16_t one = 1u;
    const bool low_byte_first = *(const uint8_t *)&one == 1u;
    uint8_t start = 0u;

    for (const char *digit = node->state_layout; *digit != '\0'; digit++) {
        const uint8_t end = (uint8_t)(start + member_bytes(*digit));

        for (uint8_t at = start; at < end; at++) {
            to[at] = low_byte_first ? from[at] : from[(end - 1u - at) + start];
        }
        start = end;
    }
}

/* The record starts with the state, and the answer ends with it. */
static void answer_packet_slot(uint8_t *out, const hil_node_t *node, const uint8_t *in)
{
    const uint8_t *readings = &in[state_bytes(node)];
    const uint8_t state_at = (uint8_t)(PAYLOAD_AT + node->payload_bytes);
    volatile uint8_t *cleared = out; /* Or a compiler may call memset, which a port need not have. */
    uint32_t memory[HIL_STATE_BYTES / 4u];
    report_t report;

    report.answer = out;
    report.payload_bytes = node->payload_bytes;
    reorder_state((uint8_t *)memory, in, node);
    for (uint8_t at = 0u; at < state_at; at++) {
        cleared[at] = 0u;
    }
    if (node->slot(memory, get_signed16(readings), get16(&readings[2]), get_signed16(&readings[4]),
                   note_send, &report)) {
        out[0] |= 1u;
    }
    reorder_state(&out[state_at], (const uint8_t *)memory, node);
}

/* The integers by their number, and for any higher number the bits of the float. */
static uint32_t constant(const hil_constants_t *constants, uint8_t number)
{
    uint32_t value = 0u;

    if (number < (sizeof(constants->integers) / sizeof(value))) {
        value = constants->integers[number];
    } else {
        const uint8_t *from = (const uint8_t *)&constants->unit_power_w;
        uint8_t *to = (uint8_t *)&value;

        for (uint8_t at = 0u; at < sizeof(value); at++) {
            to[at] = from[at];
        }
    }
    return value;
}

static void answer_record(uint8_t *out, hil_agent_t *agent, uint8_t kind, const uint8_t *in)
{
    const hil_node_t *node = agent->node;

    switch (kind) {
    case START:
        agent->battery = get16(in);
        agent->carry_q16 = get16(&in[2]);
        agent->harvest_state = in[4];
        break;
    case ALPHA:
        put16(out, node->alpha(in[0], in[1], get16(&in[2])));
        break;
    case STEP:
        answer_step(out, node, get_signed16(in), in[2], in[3], get16(&in[4]));
        break;
    case HARVEST_STATE:
        out[0] = node->harvest_state(get32(in));
        break;
    case BATTERY:
        put16(out, node->gauge(get16(in)));
        break;
    case SLOT:
        answer_slot(out, agent, in);
        break;
    case CONSTANT:
        put32(out, constant(node->constants, in[0]));
        break;
    case SAMPLE:
        put16(out, (uint16_t)node->sample(get_signed32(in)));
        break;
    default:
        answer_packet_slot(out, node, in);
        break;
    }
}

/* The sizes of one record of a request and of its answer. */
typedef struct {
    uint8_t record;
    uint8_t answer;
} sizes_t;

/* Both are 0 for a kind that this node does not serve. */
static sizes_t sizes_of(const hil_node_t *node, uint8_t kind)
{
    static const uint8_t record_bytes[SLOT + 1u] = {0u, 5u, 4u, 6u, 4u, 2u, 7u}; /* by kind */
    static const uint8_t answer_bytes[SLOT + 1u] = {0u, 0u, 2u, 7u, 1u, 2u, 12u};
    const bool analog = (kind <= SLOT) && (node->slot == NULL);
    sizes_t sizes;

    if ((kind == START) || (analog && ((kind != BATTERY) || (node->gauge != NULL)))) {
        sizes.record = record_bytes[kind];
        sizes.answer = answer_bytes[kind];
    } else if (kind == CONSTANT) {
        sizes.record = 1u;
        sizes.answer = 4u;
    } else if ((kind == PACKET_SLOT) && (node->slot != NULL)) {
        sizes.record = (uint8_t)(state_bytes(node) + 6u);
        sizes.answer = (uint8_t)(PAYLOAD_AT + node->payload_bytes + state_bytes(node));
    } else if ((kind == SAMPLE) && (node->sample != NULL)) {
        sizes.record = 4u;
        sizes.answer = 2u;
    } else {
        sizes.record = 0u;
        sizes.answer = 0u;
    }
    return sizes;
}

#endif
