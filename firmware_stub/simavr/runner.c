/* An Arduino-like board on libsimavr, for Linux.
 *
 *     runner MCU CLOCK_HZ IMAGE.hex PTY paced|hurried [CHANNEL MV AFTER_MS]...
 *
 * Standard input is the master side of the pseudo-terminal PTY. The chip starts at the lowest
 * address of the image, so an image may be an application or a bootloader. Opening PTY resets the
 * chip, as DTR does on an Uno. One line on standard output says that all is ready.
 *
 * Emulated time keeps to the wall clock. `hurried` lets it run ahead while bytes are on the wire.
 * Each triple, in the order of time, changes an input of the ADC so long after a reset.
 */
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <time.h>
#include <unistd.h>

#include <simavr/avr_adc.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_hex.h>

#include "usart.h"

#define PTY STDIN_FILENO
#define SECOND_NS 1000000000LL
#define SLICE_NS 250000LL         /* The chip runs this long between looks at the outside. */
#define IDLE_NAP_NS 4000000LL     /* With a quiet wire, wake less often and do more each time. */
#define MAX_LAG_NS 20000000LL     /* Time lost beyond this to a busy computer is not made up. */
#define RESET_PULSE_NS 50000000LL /* Lets the client flush its input before the chip speaks. */
#define BAD_INPUT 2
#define ERASED 0xFFu
#define SUPPLY_MV 5000u
#define ADC_CHANNELS 8

static const unsigned adc_input_mv[ADC_CHANNELS] = {2500, 4000, 3000, 2000, 1000, 500, 0, 5000};

static char **changes, **next_change; /* The triples, which end with NULL. */
static int64_t reset_ns;

static avr_t *avr;
static bool slice_over;
static int64_t chip_ns; /* The wall-clock time that the chip has reached. */

static int64_t now_ns(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * SECOND_NS + now.tv_nsec;
}

static avr_cycle_count_t cycles(int64_t ns)
{
    return ns > 0 ? (avr_cycle_count_t)((ns * avr->frequency + SECOND_NS - 1) / SECOND_NS) : 0;
}

static avr_cycle_count_t end_slice(avr_t *chip, avr_cycle_count_t when, void *unused)
{
    slice_over = true;
    return when + cycles(SLICE_NS);
}

/* A reset, the watchdog's too, cancels every timer. */
static void on_reset(void)
{
    avr_cycle_timer_register(avr, cycles(SLICE_NS), end_slice, NULL);
}

/* simavr skips a sleeping chip to its next timer, having first waited here. We wait elsewhere. */
static void skip_sleep(avr_t *chip, avr_cycle_count_t length)
{
}

static void load(const char *path)
{
    ihex_chunk_p chunks;
    const int count = read_ihex_chunks(path, &chunks);

    if (count <= 0) {
        errx(BAD_INPUT, "the image is empty");
    }
    avr->reset_pc = avr->flashend;
    for (const ihex_chunk_t *chunk = chunks; chunk < chunks + count; chunk++) {
        if (chunk->baseaddr + chunk->size > avr->flashend + 1) {
            errx(BAD_INPUT, "the image runs past the end of the flash of an %s", avr->mmcu);
        }
        avr_loadcode(avr, chunk->data, chunk->size, chunk->baseaddr);
        if (chunk->baseaddr < avr->reset_pc) {
            avr->reset_pc = chunk->baseaddr;
        }
    }
}

static void set_input(int channel, unsigned mv)
{
    avr_irq_t *input = avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + channel);

    if (input != NULL) {
        avr_raise_irq(input, mv);
    }
}

static void change_inputs(void)
{
    while (next_change[0] != NULL && (chip_ns - reset_ns) / 1000000 >= atoll(next_change[2])) {
        set_input(atoi(next_change[0]), (unsigned)atoi(next_change[1]));
        next_change += 3;
    }
}

static void press_reset(void)
{
    avr_reset(avr);
    avr_regbit_set(avr, avr->reset_flags.extrf); /* A bootloader listens only after this kind. */
    for (int channel = 0; channel < ADC_CHANNELS; channel++) {
        set_input(channel, adc_input_mv[channel]);
    }
    next_change = changes;
    usart_to_chip.count = usart_from_chip.count = 0;
    reset_ns = chip_ns = now_ns() + RESET_PULSE_NS;
}

static bool is_halted(void)
{
    return avr->state != cpu_Running && avr->state != cpu_Sleeping;
}

/* A chip that ran off its program or slept for good stays so until a reset, but its wire runs. */
static void run_slice(void)
{
    const avr_cycle_count_t start = avr->cycle;

    for (slice_over = false; !slice_over;) {
        if (is_halted()) {
            avr->sreg[S_I] = 0;
            avr->cycle += avr_cycle_timer_process(avr);
        } else {
            avr_run(avr);
            usart_interrupt();
        }
    }
    if (avr->pc < avr->flashend && (avr->flash[avr->pc] & avr->flash[avr->pc + 1]) == ERASED) {
        avr->state = cpu_Done; /* A blank chip would circle through its flash for ever. */
    }
    if (avr->cycle > start) { /* Some releases of simavr count from zero again at a reset. */
        chip_ns += (int64_t)(avr->cycle - start) * SECOND_NS / avr->frequency;
    }
}

static bool has_client(void)
{
    struct pollfd pty = {.fd = PTY};

    return poll(&pty, 1, 0) == 0;
}

/* Whether a first client has opened the port: a second finds DTR set already. Polling alone would
 * miss a client that opens just after another has closed. */
static bool was_opened(int watch)
{
    static int clients;
    struct inotify_event event;
    bool opened = false;

    if (!has_client()) {
        clients = 0; /* Equal events in a row are merged, so the count can drift. */
    }
    while (read(watch, &event, sizeof event) > 0) {
        if (event.mask & IN_OPEN) {
            opened |= clients++ == 0;
        } else if (clients > 0) {
            clients--;
        }
    }
    return opened;
}

static void exchange(void)
{
    wire_t *in = &usart_to_chip, *out = &usart_from_chip;
    ssize_t count = read(PTY, in->bytes + in->count, WIRE_BYTES - in->count);

    in->count += count > 0 ? (size_t)count : 0;
    usart_listen(cycles(now_ns() - chip_ns)); /* A chip that lags gets no byte before its time. */
    if (out->count > 0 && has_client()) {
        count = write(PTY, out->bytes, out->count); /* What a client has no room for is lost. */
    }
    out->count = 0;
}

/* Waits for the wall clock to reach the chip. */
static void keep_pace(bool paced)
{
    const int64_t now = now_ns();
    const bool quiet = !usart_is_busy() && usart_from_chip.count == 0;
    struct pollfd pty = {.fd = PTY, .events = POLLIN};

    if (now - chip_ns > MAX_LAG_NS) {
        chip_ns = now - MAX_LAG_NS;
    } else if (!paced && !quiet) {
        chip_ns = now;
    } else if (chip_ns > now) {
        nanosleep(&(struct timespec){.tv_nsec = chip_ns - now}, NULL);
        if (quiet && avr->state != cpu_Running) {
            ppoll(&pty, has_client(), &(struct timespec){.tv_nsec = IDLE_NAP_NS}, NULL);
        }
    }
}

int main(int argc, char **argv)
{
    const int watch = inotify_init1(IN_NONBLOCK);

    if (argc < 6 || argc % 3 != 0) {
        errx(BAD_INPUT, "usage: runner MCU CLOCK_HZ IMAGE.hex PTY paced|hurried [CHANNEL MV MS]...");
    }
    changes = argv + 6;
    if (watch < 0 || inotify_add_watch(watch, argv[4], IN_OPEN | IN_CLOSE) < 0) {
        err(EXIT_FAILURE, "cannot watch %s", argv[4]);
    }
    /* simavr prints to standard output now and then, which nobody reads after our one line. */
    FILE *ready = fdopen(dup(STDOUT_FILENO), "w");
    dup2(STDERR_FILENO, STDOUT_FILENO);

    avr = avr_make_mcu_by_name(argv[1]);
    if (avr == NULL || avr_init(avr) != 0 || !usart_attach(avr, on_reset)) {
        errx(BAD_INPUT, "simavr has no chip %s with a USART", argv[1]);
    }
    avr->frequency = (uint32_t)strtoul(argv[2], NULL, 10);
    avr->vcc = avr->avcc = avr->aref = SUPPLY_MV;
    avr->sleep = skip_sleep;
    avr->log = LOG_NONE;
    load(argv[3]);
    fcntl(PTY, F_SETFL, O_NONBLOCK);
    press_reset();
    fputs("ready\n", ready);
    fclose(ready);

    for (;;) {
        keep_pace(strcmp(argv[5], "paced") == 0);
        if (was_opened(watch)) {
            press_reset();
        } else {
            exchange();
            change_inputs();
            run_slice();
        }
    }
}
