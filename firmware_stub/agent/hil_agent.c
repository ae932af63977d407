/* The node's side of docs/protocol.md: greetings, sessions, and requests that arrive twice. */
#include "hil_agent.h"

#include "hil_bytes.h"
#include "hil_calls.h"

/* Sequence numbers wrap, and must keep their places among the replies when they do. */
#if (HIL_WINDOW < 1) || (HIL_WINDOW > 128) || ((HIL_WINDOW & (HIL_WINDOW - 1)) != 0)
#error "HIL_WINDOW must be a power of two, from 1 to 128"
#endif

#define ANALOG_VERSION 1u
#define PACKET_VERSION 3u
#define FINGERPRINT_BYTES 16u
#define NAME_BYTES 32u

/* Every message starts with its kind, the session and a sequence number. */
#define SESSION_AT 1u
#define SEQUENCE_AT 5u
#define HEADER_BYTES 7u

/* The kinds of message, beside the requests of hil_calls.h. */
#define HELLO 0x00u
#define REPLY 0x80u
#define REFUSED 0xFDu
#define NO_SESSION 0xFEu
#define DAMAGED 0xFFu

/* Runs every record of a request, or none if it is malformed. Returns the reply's length. */
static uint8_t run(hil_agent_t *agent, const uint8_t *request, uint8_t length, uint8_t *reply)
{
    const uint8_t kind = request[0];
    const sizes_t sizes = sizes_of(agent->node, kind);
    uint8_t in = HEADER_BYTES;
    uint8_t out = HEADER_BYTES;
    bool valid = sizes.record != 0u;

    while (valid && (in < length)) { /* A dry run, because not every core can divide. */
        in = (uint8_t)(in + sizes.record);
        out = (uint8_t)(out + sizes.answer);
        valid = (in <= length) && (out <= HIL_REPLY_BYTES);
    }
    reply[0] = valid ? (uint8_t)(REPLY | kind) : REFUSED;
    put32(&reply[SESSION_AT], agent->session);
    put16(&reply[SEQUENCE_AT], get16(&request[SEQUENCE_AT]));
    in = HEADER_BYTES;
    out = HEADER_BYTES;
    while (valid && (in < length)) {
        answer_record(&reply[out], agent, kind, &request[in]);
        in = (uint8_t)(in + sizes.record);
        out = (uint8_t)(out + sizes.answer);
    }
    return out;
}

/* Runs the next request, repeats the reply to a recent one, and ignores any other. */
static void serve(hil_agent_t *agent, const uint8_t *request, uint8_t length)
{
    const uint16_t sequence = get16(&request[SEQUENCE_AT]);
    hil_reply_t *reply = &agent->replies[sequence & (HIL_WINDOW - 1u)];

    if (sequence == agent->next_sequence) {
        agent->next_sequence++;
        reply->length = run(agent, request, length, reply->bytes);
    }
    if ((reply->length != 0u) && (get16(&reply->bytes[SEQUENCE_AT]) == sequence)) {
        hil_frame_send(agent->write, reply->bytes, reply->length);
    }
}

static void open_session(hil_agent_t *agent, uint32_t session)
{
    agent->session = session;
    agent->next_sequence = 0u;
    agent->battery = 0u;
    agent->carry_q16 = 0u;
    agent->harvest_state = 0u;
    for (uint8_t place = 0u; place < HIL_WINDOW; place++) {
        agent->replies[place].length = 0u;
    }
}

/* These two answer in the request's own buffer, and leave the session alone. */
static void greet(hil_write_fn write, const hil_node_t *node, uint8_t *message)
{
    uint8_t length = HEADER_BYTES + 2u;

    message[0] = REPLY + HELLO;
    message[HEADER_BYTES] = (node->slot != NULL) ? PACKET_VERSION : ANALOG_VERSION;
    message[HEADER_BYTES + 1u] = HIL_WINDOW;
    length = (uint8_t)(length + put_text(&message[length], node->fingerprint, FINGERPRINT_BYTES));
    length = (uint8_t)(length + put_text(&message[length], node->name, NAME_BYTES));
    hil_frame_send(write, message, length);
}

static void notify(hil_write_fn write, uint8_t *message, uint8_t kind)
{
    message[0] = kind;
    hil_frame_send(write, message, HEADER_BYTES);
}

static void handle(hil_agent_t *agent, uint8_t *request, uint8_t length)
{
    const uint32_t session = get32(&request[SESSION_AT]);
    const bool opens = (request[0] == START) && (get16(&request[SEQUENCE_AT]) == 0u);

    if (opens && (session != agent->session)) {
        open_session(agent, session);
    }
    if (request[0] == HELLO) {
        greet(agent->write, agent->node, request);
    } else if ((session != 0u) && (session == agent->session)) {
        serve(agent, request, length);
    } else {
        notify(agent->write, request, NO_SESSION);
    }
}

void hil_copy_state(uint8_t *to, const uint8_t *from, size_t bytes)
{
    volatile uint8_t *target = to; /* Or a compiler may call memcpy, which a port need not have. */

    for (size_t at = 0u; (at < bytes) && (at < HIL_STATE_BYTES); at++) {
        target[at] = from[at];
    }
}

void hil_agent_init(hil_agent_t *agent, const hil_node_t *node, hil_write_fn write)
{
    agent->node = node;
    agent->write = write;
    hil_frame_init(&agent->decoder);
    open_session(agent, 0u);
}

void hil_agent_receive(hil_agent_t *agent, uint8_t byte)
{
    const int length = hil_frame_receive(&agent->decoder, byte);
    uint8_t *message = agent->decoder.bytes;

    if (length == HIL_FRAME_DAMAGED) {
        put32(&message[SESSION_AT], 0u);
        put16(&message[SEQUENCE_AT], 0u);
        notify(agent->write, message, DAMAGED);
    } else if ((length >= (int)HEADER_BYTES) && (message[0] < REPLY)) {
        handle(agent, message, (uint8_t)length);
    } else {
        /* The frame is not yet whole, or it is a reply that the line has echoed. */
    }
}
