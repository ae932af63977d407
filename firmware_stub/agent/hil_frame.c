#include "hil_frame.h"

#define CRC_START UINT32_C(0xFFFFFFFF)
#define CRC_POLYNOMIAL UINT32_C(0xEDB88320)
#define CRC_RESIDUE UINT32_C(0xDEBB20E3) /* what a message followed by its CRC leaves */

/* Anything shorter is ignored, so that noise draws few complaints. */
#define SHORTEST_FRAME 8u

/* Bit by bit: a table would cost an AVR its RAM. */
static uint32_t crc_add(uint32_t crc, uint8_t byte)
{
    crc ^= byte;
    for (uint8_t bit = 0; bit < 8u; bit++) {
        const uint8_t low = (uint8_t)(crc & 1u);
        crc >>= 1;
        if (low != 0u) {
            crc ^= CRC_POLYNOMIAL;
        }
    }
    return crc;
}

static int check(const hil_decoder_t *decoder)
{
    const uint8_t length = (uint8_t)(decoder->received - 1u);
    uint32_t crc = CRC_START;

    if (decoder->received < SHORTEST_FRAME) {
        return HIL_FRAME_PENDING;
    }
    if (decoder->block != 0u || length > sizeof decoder->bytes) {
        return HIL_FRAME_DAMAGED;
    }
    for (uint8_t at = 0; at < length; at++) {
        crc = crc_add(crc, decoder->bytes[at]);
    }
    return crc == CRC_RESIDUE ? (int)(length - HIL_CRC_BYTES) : HIL_FRAME_DAMAGED;
}

void hil_frame_init(hil_decoder_t *decoder)
{
    decoder->received = 0;
    decoder->block = 0;
}

int hil_frame_receive(hil_decoder_t *decoder, uint8_t byte)
{
    if (byte == 0u) {
        const int result = check(decoder);
        hil_frame_init(decoder);
        return result;
    }
    if (decoder->block == 0u) { /* A block's length stands for a zero, but for the first. */
        decoder->block = byte;
        byte = 0;
    }
    decoder->block--;
    if (decoder->received != 0u && decoder->received <= sizeof decoder->bytes) {
        decoder->bytes[decoder->received - 1u] = byte;
    }
    if (decoder->received != UINT8_MAX) {
        decoder->received++;
    }
    return HIL_FRAME_PENDING;
}

void hil_frame_send(hil_write_fn write, uint8_t *message, uint8_t length)
{
    const uint8_t end = (uint8_t)(length + HIL_CRC_BYTES);
    uint32_t crc = CRC_START;
    uint8_t sent = 0;

    write(0); /* Ends whatever else the firmware has printed. */
    /* One pass, so that the CRC is computed while the UART shifts. */
    for (uint8_t at = 0; at <= end; at++) {
        if (at < length) {
            crc = crc_add(crc, message[at]);
        } else if (at < end) {
            message[at] = (uint8_t)~crc;
            crc >>= 8;
        }
        if (at == end || message[at] == 0u) {
            write((uint8_t)(at - sent + 1));
            while (sent < at) {
                write(message[sent++]);
            }
            sent++;
        }
    }
    write(0);
}
