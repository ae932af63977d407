/* The least that a port needs, on the ATmega328P's USART0. Names are from <avr/iom328p.h>. */
#include <avr/interrupt.h>
#include <avr/io.h>

#include "byte_queue.h"
#include "hil_port.h"

static byte_queue_t received;

ISR(USART_RX_vect)
{
    (void)byte_queue_push(&received, UDR0);
}

void hil_port_init(void)
{
    UBRR0 = (F_CPU / 4u / 115200u - 1u) / 2u; /* Eight clocks a bit, rounded. */
    UCSR0A = _BV(U2X0);
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
    sei();
}

uint8_t hil_port_read(void)
{
    while (byte_queue_is_empty(&received)) {
    }
    return byte_queue_pop(&received);
}

void hil_port_write(uint8_t byte)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = byte;
}
