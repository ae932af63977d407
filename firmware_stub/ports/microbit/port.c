/* BBC micro:bit v1 (nRF51822): UART0 on P0.24 and P0.25, which lead to the USB interface chip.
 * The v2 has an nRF52833 and other pins, and cannot run this.
 *
 * Addresses, fields and the interrupt number: Nordic's nrf51.svd, version 522.
 * Pins: Zephyr's defaults for bbc_microbit, and the UART chapter of the MicroRust book.
 * RAM banks: anomaly 16, as OpenOCD's target/nrf51.cfg describes it.
 */
#include "cortex_m.h"
#include "hil_port.h"

#define CLOCK_TASKS_HFCLKSTART REGISTER(0x40000000u)
#define CLOCK_EVENTS_HFCLKSTARTED REGISTER(0x40000100u)

#define UART0_TASKS_STARTRX REGISTER(0x40002000u)
#define UART0_TASKS_STARTTX REGISTER(0x40002008u)
#define UART0_EVENTS_RXDRDY REGISTER(0x40002108u)
#define UART0_EVENTS_TXDRDY REGISTER(0x4000211Cu)
#define UART0_INTENSET REGISTER(0x40002304u)
#define UART0_ENABLE REGISTER(0x40002500u)
#define UART0_PSELTXD REGISTER(0x4000250Cu)
#define UART0_PSELRXD REGISTER(0x40002514u)
#define UART0_RXD REGISTER(0x40002518u)
#define UART0_TXD REGISTER(0x4000251Cu)
#define UART0_BAUDRATE REGISTER(0x40002524u)
#define UART0_CONFIG REGISTER(0x4000256Cu)
#define INTEN_RXDRDY (1u << 2)
#define ENABLED 4u
#define BAUD_115200 0x01D7E000u
#define NO_PARITY_OR_FLOW_CONTROL 0u
#define UART0_IRQ 2u

#define GPIO_OUTSET REGISTER(0x50000508u)
#define GPIO_PIN_CNF(pin) REGISTER(0x50000700u + 4u * (pin))
#define OUTPUT 0x3u
#define INPUT_PULLED_UP 0xCu
#define TX_PIN 24u
#define RX_PIN 25u

static byte_queue_t received;

/* The bank that holds the stack may be off after a reset, so POWER.RAMON is set without one. */
__attribute__((naked)) void reset(void)
{
    __asm__("ldr r0, =0x40000524\n"
            "movs r1, #0xF\n"
            "str r1, [r0]\n"
            "bl start\n"
            ".ltorg");
}

static void on_uart(void)
{
    while (UART0_EVENTS_RXDRDY != 0u) {
        UART0_EVENTS_RXDRDY = 0u; /* First: reading RXD sets it again if more bytes wait. */
        (void)byte_queue_push(&received, (uint8_t)UART0_RXD);
    }
}

__attribute__((section(".reset"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))stack_top,
    reset,
    halt, /* NMI */
    halt, /* Hard fault */
    [FIRST_IRQ_VECTOR + UART0_IRQ] = on_uart,
};

void hil_port_init(void)
{
    /* The crystal, because the RC oscillator may be too far off for a UART. */
    CLOCK_EVENTS_HFCLKSTARTED = 0u;
    CLOCK_TASKS_HFCLKSTART = 1u;
    while (CLOCK_EVENTS_HFCLKSTARTED == 0u) {
    }

    GPIO_OUTSET = 1u << TX_PIN; /* The line idles high. */
    GPIO_PIN_CNF(TX_PIN) = OUTPUT;
    GPIO_PIN_CNF(RX_PIN) = INPUT_PULLED_UP;

    UART0_PSELTXD = TX_PIN; /* Enabling the UART makes it acquire these pins. */
    UART0_PSELRXD = RX_PIN;
    UART0_BAUDRATE = BAUD_115200;
    UART0_CONFIG = NO_PARITY_OR_FLOW_CONTROL;
    UART0_ENABLE = ENABLED;
    UART0_INTENSET = INTEN_RXDRDY;
    enable_interrupt(UART0_IRQ);
    UART0_TASKS_STARTTX = 1u;
    UART0_TASKS_STARTRX = 1u;
}

uint8_t hil_port_read(void)
{
    return await_byte(&received);
}

void hil_port_write(uint8_t byte)
{
    UART0_EVENTS_TXDRDY = 0u;
    UART0_TXD = byte;
    while (UART0_EVENTS_TXDRDY == 0u) {
    }
}
