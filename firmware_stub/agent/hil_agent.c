/* Version 1 of the protocol in docs/protocol.md. */
#include "hil_agent.h"

#define VERSION 1u
#define FINGERPRINT_BYTES 16u
#define NAME_BYTES 32u

/* Every message starts with its kind, the session and a sequence number. */
#define SESSION_AT 1u
#define SEQUENCE_AT 5u
#define HEADER_BYTES 7u

enum { HELLO, START, ALPHA, STEP, HARVEST_STATE, BATTERY, SLOT };
enum { REPLY = 0x80, REFUSED = 0xFD, NO_SESSION = 0xFE, DAMAGED = 0xFF };

/* Sequence numbers wrap, and must keep their places among the replies when they do. */
typedef char hil_window_is_a_power_of_two_up_to_128[HIL_WINDOW && 128 % HIL_WINDOW == 0 ? 1 : -1];

/* What the transmit hook was given. */
typedef struct {
    uint16_t energy_units;
    uint16_t radio_code;
    uint8_t calls;
} radio_t;

static uint16_t get16(const uint8_t *in)
{
    return (uint16_t)((unsigned)in[1] << 8 | in[0]);
}

static uint32_t get32(const uint8_t *in)
{
    return (uint32_t)get16(in + 2) << 16 | get16(in);
}

static int16_t get_signed16(const uint8_t *in)
{
    return (int16_t)((int32_t)(get16(in) ^ 0x8000u) - 0x8000L);
}

static uint8_t *put16(uint8_t *out, uint16_t value)
{
    out[0] = (uint8_t)value;
    out[1] = (uint8_t)(value >> 8);
    return out + 2;
}

static uint8_t *put_text(uint8_t *out, const char *text, uint8_t most)
{
    for (; most != 0u && *text != '\0'; most--) {
        *out++ = (uint8_t)*text++;
    }
    return out;
}

static uint8_t *put_header(uint8_t *out, uint8_t kind, const uint8_t *request)
{
    *out++ = kind;
    for (uint8_t at = SESSION_AT; at < HEADER_BYTES; at++) {
        *out++ = request[at];
    }
    return out;
}

static void transmit(void *context, uint16_t energy_units, uint16_t radio_code)
{
    radio_t *radio = (radio_t *)context;

    radio->energy_units = energy_units;
    radio->radio_code = radio_code;
    if (radio->calls < 127u) {
        radio->calls++;
    }
}

/* Runs the decision/transmit routine, and writes the 7 bytes that say what it did. */
static uint8_t *put_step(uint8_t *out, const hil_node_t *node, int16_t sample,
                         uint8_t harvest_state, uint8_t level, uint16_t battery)
{
    hil_action_t action;
    radio_t radio;

    radio.energy_units = radio.radio_code = 0; /* An initialiser could call memset. */
    radio.calls = 0;
    node->step(&action, sample, harvest_state, level, battery, transmit, &radio);
    *out++ = (uint8_t)(radio.calls << 1 | action.detected);
    out = put16(out, action.spent_units);
    out = put16(out, radio.energy_units);
    return put16(out, radio.radio_code);
}

/* Closes the loop. Whole units and fractions are added apart, so that nothing overflows. */
static void charge(hil_agent_t *agent, uint16_t spent_units, uint32_t harvest_q16)
{
    const hil_node_t *node = agent->node;
    const uint32_t borrowed = UINT32_C(0x10000);
    const uint32_t fraction =
        borrowed + agent->carry_q16 + (uint16_t)harvest_q16 - (uint16_t)node->idle_q16;
    const uint32_t income = agent->battery + (harvest_q16 >> 16) + (fraction >> 16);
    const uint32_t outgo = spent_units + ((node->idle_q16 + borrowed) >> 16);
    const uint32_t left = income > outgo ? income - outgo : 0u;

    agent->battery = (uint16_t)(left < node->battery_units ? left : node->battery_units);
    agent->carry_q16 = (uint16_t)fraction;
    agent->harvest_state = node->harvest_state(harvest_q16);
}

static uint8_t *put_slot(uint8_t *out, hil_agent_t *agent, const uint8_t *in)
{
    uint8_t *state =
        put_step(out, agent->node, get_signed16(in), agent->harvest_state, in[2], agent->battery);

    charge(agent, get16(out + 1), get32(in + 3));
    out = put16(put16(state, agent->battery), agent->carry_q16);
    *out++ = agent->harvest_state;
    return out;
}

/* The size of one record in a request, or 0 for a kind that this node does not know. */
static uint8_t record_bytes(const hil_node_t *node, uint8_t kind)
{
    static const uint8_t bytes[] = {0, 5, 4, 6, 4, 2, 7}; /* HELLO to SLOT */

    return kind > SLOT || (kind == BATTERY && !node->gauge) ? 0u : bytes[kind];
}

/* The most that a request can draw is 7 slots of 12 bytes, which HIL_REPLY_BYTES allows for. */
static uint8_t *put_answer(uint8_t *out, hil_agent_t *agent, uint8_t kind, const uint8_t *in)
{
    const hil_node_t *node = agent->node;

    switch (kind) {
    case START:
        agent->battery = get16(in);
        agent->carry_q16 = get16(in + 2);
        agent->harvest_state = in[4];
        return out;
    case ALPHA:
        return put16(out, node->alpha(in[0], in[1], get16(in + 2)));
    case STEP:
        return put_step(out, node, get_signed16(in), in[2], in[3], get16(in + 4));
    case HARVEST_STATE:
        *out = node->harvest_state(get32(in));
        return out + 1;
    case BATTERY:
        return put16(out, node->gauge(get16(in)));
    default:
        return put_slot(out, agent, in);
    }
}

/* Runs every record of a request, or none if it is malformed. Returns the reply's length. */
static uint8_t run(hil_agent_t *agent, const uint8_t *request, uint8_t length, uint8_t *reply)
{
    const uint8_t kind = request[0];
    const uint8_t size = record_bytes(agent->node, kind);
    uint8_t *out = put_header(reply, (uint8_t)(REPLY | kind), request);
    uint8_t at = HEADER_BYTES;

    while (size != 0u && at < length) { /* Not every core can divide. */
        at = (uint8_t)(at + size);
    }
    if (size == 0u || at != length) {
        reply[0] = REFUSED;
        return HEADER_BYTES;
    }
    for (at = HEADER_BYTES; at < length; at = (uint8_t)(at + size)) {
        out = put_answer(out, agent, kind, request + at);
    }
    return (uint8_t)(out - reply);
}

/* Runs the next request, repeats the reply to a recent one, and ignores any other. */
static void serve(hil_agent_t *agent, const uint8_t *request, uint8_t length)
{
    const uint16_t sequence = get16(request + SEQUENCE_AT);
    hil_reply_t *reply = &agent->replies[sequence & (HIL_WINDOW - 1u)];

    if (sequence == agent->next_sequence) {
        agent->next_sequence++;
        reply->length = run(agent, request, length, reply->bytes);
    }
    if (reply->length != 0u && get16(reply->bytes + SEQUENCE_AT) == sequence) {
        hil_frame_send(agent->write, reply->bytes, reply->length);
    }
}

static void open_session(hil_agent_t *agent, uint32_t session)
{
    agent->session = session;
    agent->next_sequence = 0;
    agent->battery = agent->carry_q16 = 0;
    agent->harvest_state = 0;
    for (uint8_t place = 0; place < HIL_WINDOW; place++) {
        agent->replies[place].length = 0;
    }
}

/* These two answer in the request's own buffer, and leave the session alone. */
static void greet(const hil_agent_t *agent, uint8_t *message)
{
    uint8_t *out = message + HEADER_BYTES;

    message[0] = REPLY | HELLO;
    *out++ = VERSION;
    *out++ = HIL_WINDOW;
    out = put_text(out, agent->node->fingerprint, FINGERPRINT_BYTES);
    out = put_text(out, agent->node->name, NAME_BYTES);
    hil_frame_send(agent->write, message, (uint8_t)(out - message));
}

static void notify(const hil_agent_t *agent, uint8_t *message, uint8_t kind)
{
    message[0] = kind;
    hil_frame_send(agent->write, message, HEADER_BYTES);
}

static void handle(hil_agent_t *agent, uint8_t *request, uint8_t length)
{
    const uint32_t session = get32(request + SESSION_AT);

    if (request[0] == HELLO) {
        greet(agent, request);
        return;
    }
    if (request[0] == START && get16(request + SEQUENCE_AT) == 0u && session != agent->session) {
        open_session(agent, session);
    }
    if (session != 0u && session == agent->session) {
        serve(agent, request, length);
    } else {
        notify(agent, request, NO_SESSION);
    }
}

void hil_agent_init(hil_agent_t *agent, const hil_node_t *node, hil_write_fn write)
{
    agent->node = node;
    agent->write = write;
    hil_frame_init(&agent->decoder);
    open_session(agent, 0);
}

void hil_agent_receive(hil_agent_t *agent, uint8_t byte)
{
    const int length = hil_frame_receive(&agent->decoder, byte);
    uint8_t *message = agent->decoder.bytes;

    if (length == HIL_FRAME_DAMAGED) {
        put16(put16(put16(message + SESSION_AT, 0), 0), 0);
        notify(agent, message, DAMAGED);
    } else if (length >= (int)HEADER_BYTES && message[0] < REPLY) { /* A line may echo replies. */
        handle(agent, message, (uint8_t)length);
    }
}
