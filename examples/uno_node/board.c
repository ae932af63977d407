#include "board.h"

#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>

#define BANDGAP_CHANNEL 14U
#define TIMER_HZ (F_CPU / 64U)
#define CALIBRATION_PERIOD_MS 3600000UL

static volatile uint8_t inbox[128]; /* The HIL agent needs 64 bytes kept while it writes. */
static volatile uint8_t stored, taken; /* They count up and wrap. */
static volatile bool alarm_rang;
static uint32_t watchdog_us; /* Its shortest time-out, or 0 until that has been measured. */
static uint32_t waited_ms;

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

bool board_init(void)
{
    /* An Uno's bootloader clears these flags, so on an Uno every start counts as a reset. */
    const bool power_came = (MCUSR & (_BV(PORF) | _BV(BORF))) && !(MCUSR & _BV(EXTRF));

    MCUSR = 0; /* A bootloader may leave the watchdog on, and WDRF keeps it so. */
    wdt_disable();
    ACSR = _BV(ACD); /* The comparator would draw current in sleep. */
    DIDR0 = 0x3F;    /* So would a digital input on A0 to A5, at a voltage between its levels. */

    UCSR0A = _BV(U2X0);
    board_set_baud(115200); /* The nearest rate at 16 MHz is 2.1% fast. */
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
    sei();
    return !power_came;
}

static uint16_t convert(uint8_t channel)
{
    ADMUX = _BV(REFS0) | channel; /* against the supply */
    ADCSRA = _BV(ADEN) | _BV(ADSC) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0); /* F_CPU / 128 */
    loop_until_bit_is_clear(ADCSRA, ADSC);
    return ADC;
}

uint16_t board_read_adc(uint8_t pin)
{
    const uint16_t reading = convert(pin);

    ADCSRA = 0; /* Left on, it would draw current in sleep. */
    return reading;
}

static uint32_t read_supply_mv(void)
{
    /* The bandgap is a weak source, and takes some conversions to charge the ADC's input. */
    for (uint8_t i = 0; i < 3U; i++) {
        (void)convert(BANDGAP_CHANNEL);
    }
    /* A reading stands for a span of one count, whose middle is half a count higher. */
    return ((uint32_t)BANDGAP_MV << (BOARD_ADC_BITS + 1)) / (2U * convert(BANDGAP_CHANNEL) + 1U);
}

uint16_t board_read_store(uint8_t pin, uint8_t bits, uint16_t full_scale_mv)
{
    const uint32_t divider = ((uint32_t)full_scale_mv + SUPPLY_MV - 1U) / SUPPLY_MV;
    const uint32_t supply_mv = read_supply_mv();
    const uint32_t store_mv = (board_read_adc(pin) * divider * supply_mv) >> BOARD_ADC_BITS;

    if (store_mv >= full_scale_mv) {
        return (uint16_t)((1UL << bits) - 1U);
    }
    return (uint16_t)((store_mv << bits) / full_scale_mv);
}

void board_set_baud(uint32_t baud)
{
    UBRR0 = (F_CPU / 8U + baud / 2U) / baud - 1U;
}

void board_write(uint8_t byte)
{
    UCSR0A |= _BV(TXC0); /* Writing a one clears the flag. */
    UDR0 = byte;
    loop_until_bit_is_set(UCSR0A, TXC0); /* Powering down would cut the byte short. */
}

void board_print(const char *text)
{
    for (; *text != '\0'; text++) {
        board_write((uint8_t)*text);
    }
}

/* Has the watchdog interrupt after about 16 ms << `doublings`, which is 0 to 9. */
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
        /* An Uno's fuses turn the brown-out detector on, and it draws more than all the rest. */
        sleep_bod_disable();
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

bool board_read(uint8_t *byte, uint8_t patience)
{
    set_alarm(patience);
    sleep_until(byte_came_or_time_is_up, SLEEP_MODE_IDLE); /* Deeper modes stop the USART. */
    if (stored == taken) {
        waited_ms += (watchdog_us << patience) / 1000U;
        return false;
    }
    wdt_disable();
    *byte = inbox[taken % sizeof inbox];
    taken++;
    return true;
}

void board_discard_input(void)
{
    taken = stored;
}

uint32_t board_waited_ms(void)
{
    const uint32_t duration = waited_ms;

    waited_ms = 0;
    return duration;
}

/* The watchdog's shortest time-out by the crystal. It moves with the supply and the temperature. */
static uint32_t measure_watchdog_us(void)
{
    set_alarm(WDTO_15MS);
    TCNT1 = 0;
    TCCR1B = _BV(CS11) | _BV(CS10); /* F_CPU / 64 */
    sleep_until(time_is_up, SLEEP_MODE_IDLE);

    const uint16_t ticks = TCNT1;

    TCCR1B = 0;
    return ticks * 10000UL / (TIMER_HZ / 100U);
}

/* A fast watchdog would shorten the slots, and with that break the duty cycle and the budget. */
void board_sleep_ms(uint32_t duration)
{
    static uint32_t since_calibration_ms = CALIBRATION_PERIOD_MS;

    if (since_calibration_ms >= CALIBRATION_PERIOD_MS) {
        watchdog_us = measure_watchdog_us();
        since_calibration_ms = 0;
    }
    since_calibration_ms += duration;

    for (int8_t doublings = WDTO_8S; doublings >= 0; doublings--) {
        const uint32_t step = (watchdog_us << doublings) / 1000U;

        while (duration >= step || (doublings == 0 && duration > 0)) {
            set_alarm(doublings);
            sleep_until(time_is_up, SLEEP_MODE_PWR_DOWN);
            duration -= duration < step ? duration : step;
        }
    }
}
