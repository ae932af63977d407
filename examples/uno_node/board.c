#include "board.h"

#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>

#define BAUD 115200UL
#define BAUD_TOL 3 /* The nearest rate at 16 MHz is 2.1% fast. */
#include <util/setbaud.h>

static volatile uint8_t inbox[128]; /* The HIL agent needs 64 bytes kept while it writes. */
static volatile uint8_t stored, taken; /* They count up and wrap. */
static volatile bool alarm_rang;

ISR(USART_RX_vect)
{
    const uint8_t byte = UDR0;

    if ((uint8_t)(stored - taken) < sizeof inbox) {
        inbox[stored++ % sizeof inbox] = byte;
    }
}

ISR(WDT_vect)
{
    wdt_disable();
    alarm_rang = true;
}

void board_init(void)
{
    MCUSR = 0; /* A bootloader may leave the watchdog on, and WDRF keeps it so. */
    wdt_disable();
    ACSR = _BV(ACD); /* The comparator would draw current in sleep. */

    UBRR0 = UBRR_VALUE;
    UCSR0A = USE_2X ? _BV(U2X0) : 0;
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
    sei();
}

uint16_t board_read_adc(uint8_t pin)
{
    ADMUX = pin; /* against the AREF pin */
    ADCSRA = _BV(ADEN) | _BV(ADSC) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0); /* 16 MHz / 128 */
    loop_until_bit_is_clear(ADCSRA, ADSC);

    const uint16_t reading = ADC;

    ADCSRA = 0; /* Left on, it would draw current in sleep. */
    return reading;
}

void board_write(uint8_t byte)
{
    UCSR0A |= _BV(TXC0); /* Writing a one clears the flag. */
    UDR0 = byte;
    loop_until_bit_is_set(UCSR0A, TXC0); /* Powering down would cut the byte short. */
}

/* Has the watchdog interrupt after 16 ms << `doublings`, which is 0 to 9. */
static void set_alarm(uint8_t doublings)
{
    cli();
    alarm_rang = false;
    wdt_enable(doublings);
    WDTCSR |= _BV(WDIE); /* The first time-out then interrupts, and only a second would reset. */
    sei();
}

static void sleep_until(bool (*done)(void), uint8_t mode)
{
    SMCR = mode | _BV(SE);
    cli();
    while (!done()) {
        sei(); /* Takes effect after the next instruction, so no wake-up is missed. */
        sleep_cpu();
        cli();
    }
    sei();
}

static bool time_is_up(void)
{
    return alarm_rang;
}

static bool byte_came_or_time_is_up(void)
{
    return stored != taken || alarm_rang;
}

bool board_read(uint8_t *byte)
{
    set_alarm(WDTO_2S);
    sleep_until(byte_came_or_time_is_up, SLEEP_MODE_IDLE); /* Deeper modes stop the USART. */
    if (stored == taken) {
        return false;
    }
    *byte = inbox[taken % sizeof inbox];
    taken++;
    return true;
}

void board_sleep_ms(uint32_t duration)
{
    for (int8_t doublings = WDTO_8S; doublings >= 0; doublings--) {
        for (const uint16_t step = 16U << doublings; duration >= step; duration -= step) {
            set_alarm(doublings);
            sleep_until(time_is_up, SLEEP_MODE_PWR_DOWN);
        }
    }
}
