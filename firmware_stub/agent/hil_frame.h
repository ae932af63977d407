/* Frames on the wire: a message and its CRC-32, COBS-encoded between zero bytes. */
#ifndef HIL_FRAME_H
#define HIL_FRAME_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define HIL_CRC_BYTES 4u
/* With its CRC, the COBS byte and two zeros, the longest request takes 64 bytes. */
#define HIL_REQUEST_BYTES 57u

/* Sends one byte to the harness. It may wait for room. */
typedef void (*hil_write_fn)(uint8_t byte);

typedef struct {
    uint8_t bytes[HIL_REQUEST_BYTES + HIL_CRC_BYTES];
    uint8_t received; /* bytes since the last zero; stops counting once there are too many */
    uint8_t block;    /* bytes left in the current COBS block */
} hil_decoder_t;

#define HIL_FRAME_PENDING 0
#define HIL_FRAME_DAMAGED (-1)

void hil_frame_init(hil_decoder_t *decoder);

/* Takes one byte. Returns the length of the message now in decoder->bytes, HIL_FRAME_DAMAGED at
 * the end of a bad frame, or else HIL_FRAME_PENDING. */
int hil_frame_receive(hil_decoder_t *decoder, uint8_t byte);

/* Sends a message of at most 249 bytes. Its CRC is put behind it, so leave room there. */
void hil_frame_send(hil_write_fn write, uint8_t *message, uint8_t length);

#ifdef __cplusplus
}
#endif

#endif
