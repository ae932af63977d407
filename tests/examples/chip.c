/*
 * Runs an ATmega328P image in simavr as fast as it goes, and tells how the chip spent its time.
 *
 *     chip IMAGE.elf CLOCK_HZ WATCHDOG_SPEED SECONDS MCUSR SUPPLY_MV A0_MV A1_MV ...
 *
 * Prints "byte SECONDS VALUE" for each byte sent, and at the end the seconds in each state and the
 * number of wake-ups. `down` is power-down as the data sheet measures it: with the ADC, the
 * comparator and the brown-out detector off. Any other sleep counts as `idle`.
 *
 * After each byte the chip stands still, and takes orders from standard input up to "go":
 * "send SECONDS HEX" for bytes that arrive at that time, and "pin NUMBER MV".
 */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <avr_adc.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>

enum { ACSR = 0x50, SMCR = 0x53, MCUSR = 0x54, MCUCR = 0x55, ADCSRA = 0x7A };
enum { ACD = 0x80, ADEN = 0x80, BODS = 0x40, BODSE = 0x20, POWER_DOWN_ENABLED = 0x05 };
enum { SLEEP_OPCODE = 0x9588 };
enum { ACTIVE, IDLE, DOWN };

static double clock_hz;
static int state = ACTIVE;
static avr_cycle_count_t bod_unlocked_at, bod_off_at;

/* The data sheet's timed sequence: both bits, BODS alone within 4 cycles, and sleep within 3. */
static void on_mcucr(avr_t *avr, avr_io_addr_t address, uint8_t value, void *unused)
{
    if ((value & BODS) && (value & BODSE)) {
        bod_unlocked_at = avr->cycle;
    } else if ((value & BODS) && avr->cycle - bod_unlocked_at <= 4) {
        bod_off_at = avr->cycle;
    }
}

static int kind_of_sleep(const avr_t *avr)
{
    const bool down = avr->data[SMCR] == POWER_DOWN_ENABLED && avr->cycle - bod_off_at <= 3;

    return down && !(avr->data[ADCSRA] & ADEN) && (avr->data[ACSR] & ACD) ? DOWN : IDLE;
}

/* A chip that has powered down hears nothing. */
static avr_cycle_count_t deliver(avr_t *avr, avr_cycle_count_t when, void *hex)
{
    unsigned byte;

    for (const char *at = hex; state != DOWN && sscanf(at, "%2x", &byte) == 1; at += 2) {
        avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), byte);
    }
    free(hex);
    return 0;
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *chip)
{
    avr_t *avr = chip;
    char order[200], hex[sizeof order];
    double seconds;
    int pin, mv;

    printf("byte %.6f %u\n", avr->cycle / clock_hz, value);
    fflush(stdout);
    while (fgets(order, sizeof order, stdin) != NULL && strcmp(order, "go\n") != 0) {
        if (sscanf(order, "send %lf %s", &seconds, hex) == 2) {
            avr_cycle_timer_register(avr, seconds * clock_hz - avr->cycle, deliver, strdup(hex));
        } else if (sscanf(order, "pin %d %d", &pin, &mv) == 2) {
            avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, pin), mv);
        }
    }
}

static void skip_sleep(avr_t *avr, avr_cycle_count_t length)
{
}

int main(int argc, char **argv)
{
    static elf_firmware_t image;
    avr_t *avr = avr_make_mcu_by_name("atmega328p");
    uint32_t no_flags = 0;

    if (argc < 7 || avr == NULL || elf_read_firmware(argv[1], &image) != 0) {
        return 2;
    }
    avr_init(avr);
    avr_load_firmware(avr, &image);
    clock_hz = atof(argv[2]);
    avr->frequency = clock_hz / atof(argv[3]); /* simavr turns the watchdog's time into cycles. */
    avr->data[MCUSR] = atoi(argv[5]);
    avr->vcc = avr->avcc = atoi(argv[6]); /* Nothing is on AREF. */
    avr->sleep = skip_sleep;
    for (int pin = 0; 7 + pin < argc; pin++) {
        avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, pin), atoi(argv[7 + pin]));
    }
    avr_register_io_write(avr, MCUCR, on_mcucr, NULL);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    avr_irq_register_notify(
        avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, avr);

    double seconds[3] = { 0 };
    int wakes = 0;

    for (const double end = atof(argv[4]) * clock_hz; avr->cycle < end;) {
        const avr_cycle_count_t start = avr->cycle;

        if (avr->state == cpu_Running) {
            const bool sleeps = (avr->flash[avr->pc] | avr->flash[avr->pc + 1] << 8) == SLEEP_OPCODE;

            state = sleeps ? kind_of_sleep(avr) : ACTIVE;
            wakes += state == DOWN;
        } else if (avr->state != cpu_Sleeping) {
            return 1;
        }
        avr_run(avr);
        seconds[state] += (avr->cycle - start) / clock_hz;
    }
    printf("spent %f %f %f %d\n", seconds[ACTIVE], seconds[IDLE], seconds[DOWN], wakes);
    return 0;
}
