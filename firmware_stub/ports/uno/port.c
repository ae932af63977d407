/* ATmega328P: USART0, which an Uno wires to its USB bridge. The fuses select the crystal, and
 * enabling the USART takes over its pins PD0 and PD1.
 *
 * Registers and vectors are named by avr-libc's <avr/iom328p.h>. The set-up agrees with that of
 * Optiboot 4.4, the bootloader that talks through the same bridge.
 */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>

#include "byte_queue.h"
#include "hil_port.h"

#define BAUD 115200UL
#define BAUD_TOL 3 /* The nearest rate at 16 MHz is 117,647: 2.1% fast. */
#include <util/setbaud.h>

#define RECEIVING (_BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0))
#define SENDING_TOO (RECEIVING | _BV(UDRIE0))

static byte_queue_t received;
static byte_queue_t unsent; /* Lets the agent work on a request while its last answer leaves. */

ISR(USART_RX_vect)
{
    (void)byte_queue_push(&received, UDR0);
}

ISR(USART_UDRE_vect)
{
    if (!byte_queue_is_empty(&unsent)) {
        UDR0 = byte_queue_pop(&unsent);
    }
    if (byte_queue_is_empty(&unsent)) {
        UCSR0B = RECEIVING;
    }
}

void hil_port_init(void)
{
    MCUSR = 0; /* A bootloader may leave the watchdog on, and WDRF keeps it so. */
    wdt_disable();

    UBRR0 = UBRR_VALUE;
    UCSR0A = USE_2X ? _BV(U2X0) : 0;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UCSR0B = RECEIVING;

    SMCR = SLEEP_MODE_IDLE | _BV(SE); /* Deeper modes stop the USART's clock. */
    sei();
}

uint8_t hil_port_read(void)
{
    while (byte_queue_is_empty(&received)) {
        cli();
        if (byte_queue_is_empty(&received)) {
            sei(); /* Takes effect after the next instruction, so no wake-up is missed. */
            sleep_cpu();
        }
        sei();
    }
    return byte_queue_pop(&received);
}

void hil_port_write(uint8_t byte)
{
    while (!byte_queue_push(&unsent, byte)) {
    }
    UCSR0B = SENDING_TOO;
}
