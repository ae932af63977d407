/* SiFive HiFive1 (FE310): UART0 on GPIO 16 and 17, which lead to the USB bridge, with the core on
 * the 16 MHz crystal.
 *
 * Base addresses, pins, the interrupt number and the divider: platform.h and init.c for this board
 * in SiFive's freedom-e-sdk. Offsets and fields: SiFive's PRCI and UART headers, and e310x.svd of the
 * riscv-rust project. The crystal: the board's design.dts.
 */
#include "byte_queue.h"
#include "hil_port.h"
#include "runtime.h"

#define CLOCK_HZ 16000000u
#define BAUD 115200u

#define PRCI_HFROSCCFG REGISTER(0x10008000u)
#define PRCI_HFXOSCCFG REGISTER(0x10008004u)
#define PRCI_PLLCFG REGISTER(0x10008008u)
#define PRCI_PLLOUTDIV REGISTER(0x1000800Cu)
#define OSCILLATOR_ENABLE (1u << 30)
#define OSCILLATOR_READY (1u << 31)
#define PLL_SELECT (1u << 16)
#define PLL_FROM_CRYSTAL (1u << 17)
#define PLL_BYPASS (1u << 18)
#define DIVIDE_BY_1 (1u << 8)

#define GPIO_IOF_EN REGISTER(0x10012038u)
#define GPIO_IOF_SEL REGISTER(0x1001203Cu)
#define UART0_PINS (1u << 16 | 1u << 17)

#define UART0_TXDATA REGISTER(0x10013000u)
#define UART0_RXDATA REGISTER(0x10013004u)
#define UART0_TXCTRL REGISTER(0x10013008u)
#define UART0_RXCTRL REGISTER(0x1001300Cu)
#define UART0_IE REGISTER(0x10013010u)
#define UART0_DIV REGISTER(0x10013018u)
#define TX_FULL (1u << 31)
#define RX_EMPTY (1u << 31)
#define ENABLE 1u /* With one stop bit, and a watermark of 0. */
#define RX_ABOVE_WATERMARK (1u << 1)
#define UART0_IRQ 3u

#define PLIC_PRIORITY(irq) REGISTER(0x0C000000u + 4u * (irq))
#define PLIC_ENABLE(word) REGISTER(0x0C002000u + 4u * (word))
#define PLIC_THRESHOLD REGISTER(0x0C200000u)
#define PLIC_CLAIM REGISTER(0x0C200004u)

/* By opcode, since no one -march gives both csrw and libgcc on old and new toolchains alike. */
#define CSR(function, number, value)                \
    __asm__ volatile(".insn i 0x73, %0, x0, %1, %2" \
                     : : "i"(function), "r"(value), "i"(number) : "memory")
enum { WRITE = 1, SET = 2, CLEAR = 3 };
enum { MSTATUS = 0x300, MIE = 0x304, MTVEC = 0x305 };
#define MSTATUS_MIE (1u << 3)
#define MIE_EXTERNAL (1u << 11)

static byte_queue_t received;

__attribute__((naked, section(".reset"))) void reset(void)
{
    __asm__("la sp, stack_top\n"
            "tail start");
}

__attribute__((interrupt, aligned(64))) static void on_trap(void)
{
    const uint32_t source = PLIC_CLAIM;
    uint32_t data;

    while (((data = UART0_RXDATA) & RX_EMPTY) == 0u) {
        (void)byte_queue_push(&received, (uint8_t)data);
    }
    PLIC_CLAIM = source;
}

static void start_oscillator(volatile uint32_t *configuration)
{
    *configuration |= OSCILLATOR_ENABLE;
    while ((*configuration & OSCILLATOR_READY) == 0u) {
    }
}

/* The bootloader may have left the core on the PLL, which must not be changed under it. */
static void run_from_crystal(void)
{
    start_oscillator(&PRCI_HFROSCCFG);
    PRCI_PLLCFG &= ~PLL_SELECT;
    start_oscillator(&PRCI_HFXOSCCFG);
    PRCI_PLLCFG |= PLL_FROM_CRYSTAL | PLL_BYPASS;
    PRCI_PLLOUTDIV = DIVIDE_BY_1;
    PRCI_PLLCFG |= PLL_SELECT;
}

void hil_port_init(void)
{
    run_from_crystal();

    UART0_DIV = (CLOCK_HZ + BAUD / 2u) / BAUD - 1u; /* 115,108 baud. */
    UART0_TXCTRL = ENABLE;
    UART0_RXCTRL = ENABLE;
    GPIO_IOF_SEL &= ~UART0_PINS;
    GPIO_IOF_EN |= UART0_PINS;

    PLIC_ENABLE(0u) = 1u << UART0_IRQ; /* Every other source off, whatever came before. */
    PLIC_ENABLE(1u) = 0u;
    PLIC_PRIORITY(UART0_IRQ) = 1u;
    PLIC_THRESHOLD = 0u;
    UART0_IE = RX_ABOVE_WATERMARK;
    CSR(WRITE, MTVEC, on_trap);
    CSR(WRITE, MIE, MIE_EXTERNAL);
    CSR(SET, MSTATUS, MSTATUS_MIE);
}

uint8_t hil_port_read(void)
{
    while (byte_queue_is_empty(&received)) {
        CSR(CLEAR, MSTATUS, MSTATUS_MIE); /* A masked interrupt still ends the wait. */
        if (byte_queue_is_empty(&received)) {
            __asm__ volatile("wfi");
        }
        CSR(SET, MSTATUS, MSTATUS_MIE);
    }
    return byte_queue_pop(&received);
}

void hil_port_write(uint8_t byte)
{
    while ((UART0_TXDATA & TX_FULL) != 0u) {
    }
    UART0_TXDATA = byte;
}
