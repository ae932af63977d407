/* USART0 as the silicon has it, in place of simavr's. That one counts 11 bits a byte, has no
 * transmit buffer, and hides overruns behind a receive queue of 64 bytes. */
#ifndef USART_H
#define USART_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <simavr/sim_avr.h>

#define WIRE_BYTES 4096

/* Bytes on their way over the cable. */
typedef struct {
    uint8_t bytes[WIRE_BYTES];
    size_t count;
} wire_t;

extern wire_t usart_to_chip, usart_from_chip;

/* Takes over the chip's first USART, and calls `on_reset` at each reset. False if it has none. */
bool usart_attach(avr_t *avr, void (*on_reset)(void));

/* Starts on what was added to `usart_to_chip`, unless earlier bytes are still arriving. */
void usart_listen(avr_cycle_count_t after_cycles);

/* simavr's interrupts are edges and these are levels: call this after every instruction. */
void usart_interrupt(void);

/* Whether a byte is on the wire in either direction. */
bool usart_is_busy(void);

#endif
