#include "hil_frame.h"

#define CRC_START 0xFFFFFFFFu
#define CRC_POLYNOMIAL 0xEDB88320u
#define CRC_RESIDUE 0xDEBB20E3u /* what a message followed by its CRC leaves */

/* Anything shorter is ignored, so that noise draws few complaints. */
#define SHORTEST_FRAME 8u

/* Bit by bit: a table would cost an AVR its RAM. */
static uint32_t crc_add(uint32_t before, uint8_t byte)
{
    uint32_t crc = before ^ byte;

    for (uint8_t bit = 0u; bit < 8u; bit++) {
        const uint8_t low = (uint8_t)(crc & 1u);
        crc >>= 1u;
        if (low != 0u) {
            crc ^= CRC_POLYNOMIAL;
        }
    }
    return crc;
}

static int check(const hil_decoder_t *decoder)
{
    const uint8_t length = (uint8_t)(decoder->received - 1u);
    int result = HIL_FRAME_DAMAGED;

    if (decoder->received < SHORTEST_FRAME) {
        result = HIL_FRAME_PENDING;
    } else if ((decoder->block != 0u) || (length > sizeof(decoder->bytes))) {
        /* It was cut short, or is too long. */
    } else {
        uint32_t crc = CRC_START;

        for (uint8_t at = 0u; at < length; at++) {
            crc = crc_add(crc, decoder->bytes[at]);
        }
        if (crc == CRC_RESIDUE) {
            result = (int)length - (int)HIL_CRC_BYTES;
        }
    }
    return result;
}

static void keep(hil_decoder_t *decoder, uint8_t byte)
{
    uint8_t decoded = byte;

    if (decoder->block == 0u) { /* A block's length stands for a zero, but for the first. */
        decoder->block = byte;
        decoded = 0u;
    }
    decoder->block--;
    if ((decoder->received != 0u) && (decoder->received <= sizeof(decoder->bytes))) {
        decoder->bytes[decoder->received - 1u] = decoded;
    }
    if (decoder->received != 0xFFu) {
        decoder->received++;
    }
}

void hil_frame_init(hil_decoder_t *decoder)
{
    decoder->received = 0u;
    decoder->block = 0u;
}

int hil_frame_receive(hil_decoder_t *decoder, uint8_t byte)
{
    int result = HIL_FRAME_PENDING;

    if (byte == 0u) {
        result = check(decoder);
        hil_frame_init(decoder);
    } else {
        keep(decoder, byte);
    }
    return result;
}

/* The brackets around `write` keep off a macro of that name, such as lwIP's. */
void hil_frame_send(hil_write_fn write, uint8_t *message, uint8_t length)
{
    const uint8_t end = (uint8_t)(length + HIL_CRC_BYTES);
    uint32_t crc = CRC_START;
    uint8_t sent = 0u;

    (*write)(0u); /* Ends whatever else the firmware has printed. */
    /* One pass, so that the CRC is computed while the UART shifts. */
    for (uint8_t at = 0u; at <= end; at++) {
        if (at < length) {
            crc = crc_add(crc, message[at]);
        } else if (at < end) {
            message[at] = (uint8_t)~crc;
            crc >>= 8u;
        } else {
            /* Only the last block is left to send. */
        }
        if ((at == end) || (message[at] == 0u)) {
            (*write)((uint8_t)((at + 1u) - sent));
            while (sent < at) {
                (*write)(message[sent]);
                sent++;
            }
            sent++;
        }
    }
    (*write)(0u);
}
