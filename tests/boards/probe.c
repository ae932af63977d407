/* Firmware that reports on the emulated ATmega328P around it, in 16-bit words. It says '>' and
 * then runs the experiment that each byte it is sent names. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <util/delay.h>

#define FRAME_US (10e6 / 115200)

EMPTY_INTERRUPT(TIMER1_OVF_vect)

static uint8_t get(void)
{
    loop_until_bit_is_set(UCSR0A, RXC0);
    return UDR0;
}

static void put(uint8_t byte)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = byte;
}

static void report(uint16_t word)
{
    put((uint8_t)word);
    put((uint8_t)(word >> 8));
}

static void time_20_bytes_in(void)
{
    get();
    TCNT1 = 0;
    for (uint8_t count = 0; count < 20; count++) {
        get();
    }
    report(TCNT1);
}

static void time_20_bytes_out(void)
{
    UCSR0A |= _BV(TXC0);
    TCNT1 = 0;
    for (uint8_t count = 0; count < 20; count++) {
        put(0);
    }
    loop_until_bit_is_set(UCSR0A, TXC0);
    report(TCNT1);
}

static void look_away(void)
{
    uint8_t kept = 0;

    _delay_us(10 * FRAME_US);
    report(bit_is_set(UCSR0A, DOR0) != 0);
    for (; bit_is_set(UCSR0A, RXC0); kept++) {
        get();
    }
    report(kept);
}

static void read_adc(uint8_t channel)
{
    ADMUX = _BV(REFS0) | channel;
    ADCSRA = _BV(ADEN) | _BV(ADSC) | 7;
    loop_until_bit_is_clear(ADCSRA, ADSC);
    report(ADC);
}

static void sleep_100_overflows(void)
{
    TCNT1 = 0;
    TIMSK1 = _BV(TOIE1);
    sei();
    for (uint8_t count = 0; count < 100; count++) {
        sleep_mode();
    }
    cli();
    report(0);
}

int main(void)
{
    UBRR0 = 16;
    UCSR0A = _BV(U2X0);
    UCSR0B = _BV(RXEN0) | _BV(TXEN0);
    TCCR1B = _BV(CS10);
    put('>');
    for (;;) {
        switch (get()) {
        case 'i': time_20_bytes_in(); break;
        case 'o': time_20_bytes_out(); break;
        case 'l': look_away(); break;
        case 'a': read_adc(get()); break;
        case 's': sleep_100_overflows(); break;
        case 'q': report(7); sleep_mode(); break; /* With interrupts off: for good. */
        }
    }
}
