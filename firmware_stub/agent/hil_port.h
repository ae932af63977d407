/* What the stand-alone firmware (main.c) needs from a board. */
#ifndef HIL_PORT_H
#define HIL_PORT_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Sets up the clock, the pins and the UART: 115200 baud, 8 data bits, no parity, 1 stop bit. */
void hil_port_init(void);

/* Waits, asleep if it can, for the next byte. The port must keep at least 64 bytes that arrive
 * while the agent computes or writes. */
uint8_t hil_port_read(void);

/* Sends one byte, and may wait for room. */
void hil_port_write(uint8_t byte);

#ifdef __cplusplus
}
#endif

#endif
