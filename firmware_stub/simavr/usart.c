#include "usart.h"

#include <string.h>

#include <simavr/avr_uart.h>

#define LINE_BAUD 115200u /* The cable carries no more, whatever the divider says. */
#define LINE_FRAME_BITS 10u
#define RECEIVE_DEPTH 3u /* Two bytes in the buffer, and one left in the shift register. */
#define UPM1 0x20u       /* In UCSRC: a parity bit is sent. */

wire_t usart_to_chip, usart_from_chip;

static avr_t *avr;
static avr_uart_t *regs; /* simavr's record of where this chip keeps its registers and vectors. */
static void (*reset_hook)(void);

static struct {
    uint8_t unread[RECEIVE_DEPTH];
    unsigned unread_count;
    bool receiving;
    uint8_t queued[2]; /* The shift register, then the transmit buffer. */
    unsigned queued_count;
} state;

static avr_cycle_count_t frame_cycles(void)
{
    const unsigned divider = avr_regbit_get(avr, regs->ubrrh) << 8 | avr->data[regs->ubrrl.reg];
    const unsigned bit = (divider + 1u) * (avr_regbit_get(avr, regs->u2x) ? 8u : 16u);
    const unsigned parity = (avr->data[regs->r_ucsrc] & UPM1) != 0;
    const unsigned own = bit * (LINE_FRAME_BITS + parity + avr_regbit_get(avr, regs->usbs));
    const uint64_t line = ((uint64_t)avr->frequency * LINE_FRAME_BITS + LINE_BAUD - 1) / LINE_BAUD;

    return own > line ? own : line;
}

static void raise_if_due(avr_int_vector_t *vector)
{
    if (!vector->pending && avr_regbit_get(avr, vector->raised) &&
        avr_regbit_get(avr, vector->enable)) {
        avr_raise_interrupt(avr, vector);
    }
}

void usart_interrupt(void)
{
    /* Each enable bit in UCSRB has the position of its flag in UCSRA. */
    if (avr->sreg[S_I] && (avr->data[regs->r_ucsra] & avr->data[regs->r_ucsrb] & 0xE0u)) {
        raise_if_due(&regs->rxc);
        raise_if_due(&regs->udrc);
        raise_if_due(&regs->txc);
    }
}

static void set_flag(avr_int_vector_t *vector, bool raised)
{
    if (!raised) {
        avr_clear_interrupt(avr, vector);
    }
    avr_regbit_setto(avr, vector->raised, raised);
    usart_interrupt();
}

static avr_cycle_count_t byte_arrived(avr_t *chip, avr_cycle_count_t when, void *unused)
{
    const uint8_t byte = usart_to_chip.bytes[0];

    memmove(usart_to_chip.bytes, usart_to_chip.bytes + 1, --usart_to_chip.count);
    if (avr_regbit_get(avr, regs->rxen)) {
        state.unread[state.unread_count++] = byte;
        set_flag(&regs->rxc, true);
    }
    state.receiving = false;
    usart_listen(0);
    return 0;
}

void usart_listen(avr_cycle_count_t after_cycles)
{
    if (state.receiving || usart_to_chip.count == 0) {
        return;
    }
    if (state.unread_count == RECEIVE_DEPTH) { /* A start bit claims the shift register. */
        state.unread_count--;
        avr_regbit_set(avr, regs->dor);
    }
    state.receiving = true;
    avr_cycle_timer_register(avr, after_cycles + frame_cycles(), byte_arrived, NULL);
}

static uint8_t read_data(avr_t *chip, avr_io_addr_t address, void *unused)
{
    const uint8_t byte = state.unread[0];

    if (state.unread_count > 0) {
        memmove(state.unread, state.unread + 1, --state.unread_count);
        avr_regbit_clear(avr, regs->dor);
        set_flag(&regs->rxc, state.unread_count > 0);
    }
    return byte;
}

static avr_cycle_count_t byte_left(avr_t *chip, avr_cycle_count_t when, void *unused)
{
    if (usart_from_chip.count < WIRE_BYTES) {
        usart_from_chip.bytes[usart_from_chip.count++] = state.queued[0];
    }
    state.queued[0] = state.queued[1];
    state.queued_count--;
    set_flag(state.queued_count > 0 ? &regs->udrc : &regs->txc, true);
    return state.queued_count > 0 ? when + frame_cycles() : 0;
}

static void write_data(avr_t *chip, avr_io_addr_t address, uint8_t byte, void *unused)
{
    if (!avr_regbit_get(avr, regs->txen) || state.queued_count == 2) {
        return;
    }
    state.queued[state.queued_count++] = byte;
    if (state.queued_count == 1) {
        avr_cycle_timer_register(avr, frame_cycles(), byte_left, NULL);
    } else {
        set_flag(&regs->udrc, false);
    }
}

static void write_status(avr_t *chip, avr_io_addr_t address, uint8_t value, void *unused)
{
    avr_regbit_setto(avr, regs->u2x, value >> regs->u2x.bit & 1u);
    if (value >> regs->txc.raised.bit & 1u) {
        set_flag(&regs->txc, false);
    }
}

static void write_control(avr_t *chip, avr_io_addr_t address, uint8_t value, void *unused)
{
    avr->data[address] = value;
    if (!avr_regbit_get(avr, regs->rxen)) {
        state.unread_count = 0;
        set_flag(&regs->rxc, false);
    }
}

static void reset(avr_io_t *unused)
{
    memset(&state, 0, sizeof state);
    avr_regbit_set(avr, regs->udrc.raised);
    avr_regbit_setto(avr, regs->ucsz, 3);
    reset_hook();
}

/* simavr would call its own handlers as well if ours were merely registered. */
static void take_over(avr_io_addr_t address, avr_io_read_t read, avr_io_write_t write)
{
    avr->io[AVR_DATA_TO_IO(address)].r.c = read;
    avr->io[AVR_DATA_TO_IO(address)].w.c = write;
}

bool usart_attach(avr_t *chip, void (*on_reset)(void))
{
    avr = chip;
    reset_hook = on_reset;
    for (avr_io_t *io = avr->io_port; io != NULL; io = io->next) {
        if (strcmp(io->kind, "uart") == 0 && ((avr_uart_t *)io)->name == '0') {
            regs = (avr_uart_t *)io;
            io->reset = reset;
            take_over(regs->r_udr, read_data, write_data);
            take_over(regs->r_ucsra, NULL, write_status);
            take_over(regs->r_ucsrb, NULL, write_control);
            take_over(regs->ubrrl.reg, NULL, NULL);
            return true;
        }
    }
    return false;
}

bool usart_is_busy(void)
{
    return state.receiving || state.queued_count > 0;
}
