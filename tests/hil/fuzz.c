/* libFuzzer's entry to the frame decoder and the agent.
 *
 * The input is a row of pieces, each after a byte that gives its length and says whether it goes
 * to the agent as it is, or in a good frame, without which no input would get past the CRC.
 */
#include <assert.h>
#include <stddef.h>
#include <string.h>

#include "ehwsn_north.h"
#include "hil_agent.h"

HIL_DESCRIBE_NODE(node, north, NORTH, ehwsn_north_battery);

static hil_agent_t agent;
static size_t written;
static hil_decoder_t decoder;
static int decoded;

static void count(uint8_t byte)
{
    (void)byte;
    written++;
}

/* A sanitizer cannot see one member of the agent run into the next, so the bounds are asserted. */
static void deliver(uint8_t byte)
{
    written = 0;
    hil_agent_receive(&agent, byte);
    assert(written <= HIL_REPLY_BYTES + HIL_CRC_BYTES + 3);
    assert(written == 0 || byte == 0);
    decoded = hil_frame_receive(&decoder, byte);
    assert(decoded <= (int)HIL_REQUEST_BYTES);
}

static void deliver_framed(const uint8_t *data, uint8_t length)
{
    uint8_t message[127 + HIL_CRC_BYTES];

    memcpy(message, data, length);
    hil_frame_send(deliver, message, length);
    if (length > HIL_REQUEST_BYTES) {
        assert(decoded == HIL_FRAME_DAMAGED);
    } else if (length >= 3) {
        assert(decoded == length && memcmp(decoder.bytes, data, length) == 0);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    hil_agent_init(&agent, &node, count);
    hil_frame_init(&decoder);
    for (size_t at = 0; at < size;) {
        const uint8_t control = data[at++];
        const size_t wanted = control & 0x7Fu;
        const uint8_t length = (uint8_t)(wanted < size - at ? wanted : size - at);

        if (control & 0x80u) {
            deliver_framed(data + at, length);
        } else {
            for (uint8_t done = 0; done < length; done++) {
                deliver(data[at + done]);
            }
        }
        at += length;
    }
    return 0;
}
