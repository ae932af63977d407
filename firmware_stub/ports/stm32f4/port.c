/* ST Nucleo-F401RE: USART2 on PA2 and PA3, which lead to the ST-LINK's virtual serial port. The
 * core and the buses stay on the internal 16 MHz oscillator, as a reset leaves them.
 *
 * Addresses and the interrupt number: ST's stm32f401xe.h. Fields: ST's STM32F41x.svd.
 * Pins and their function: Zephyr's nucleo_f401re.dts, and Mbed's pin maps.
 */
#include "cortex_m.h"
#include "hil_port.h"

#define CLOCK_HZ 16000000u
#define BAUD 115200u

#define RCC_AHB1ENR REGISTER(0x40023830u)
#define RCC_APB1ENR REGISTER(0x40023840u)
#define GPIOA_CLOCK (1u << 0)
#define USART2_CLOCK (1u << 17)

#define GPIOA_MODER REGISTER(0x40020000u)
#define GPIOA_PUPDR REGISTER(0x4002000Cu)
#define GPIOA_AFRL REGISTER(0x40020020u)
#define ALTERNATE(pin) (2u << (2u * (pin)))
#define PULLED_UP(pin) (1u << (2u * (pin)))
#define FUNCTION_USART2(pin) (7u << (4u * (pin)))
#define TX_PIN 2u
#define RX_PIN 3u

#define USART2_SR REGISTER(0x40004400u)
#define USART2_DR REGISTER(0x40004404u)
#define USART2_BRR REGISTER(0x40004408u)
#define USART2_CR1 REGISTER(0x4000440Cu)
#define SR_OVERRUN (1u << 3)
#define SR_RECEIVED (1u << 5)
#define SR_TX_EMPTY (1u << 7)
#define CR1_RECEIVE (1u << 2)
#define CR1_TRANSMIT (1u << 3)
#define CR1_RX_INTERRUPT (1u << 5)
#define CR1_ENABLE (1u << 13)
#define USART2_IRQ 38u

static byte_queue_t received;

/* An overrun raises this interrupt too. Reading SR and then DR clears either cause. */
static void on_usart(void)
{
    if ((USART2_SR & (SR_RECEIVED | SR_OVERRUN)) != 0u) {
        (void)byte_queue_push(&received, (uint8_t)USART2_DR);
    }
}

__attribute__((section(".reset"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))stack_top,
    start,
    halt, /* NMI */
    halt, /* Hard fault, which the other faults become while they are disabled */
    [FIRST_IRQ_VECTOR + USART2_IRQ] = on_usart,
};

void hil_port_init(void)
{
    RCC_AHB1ENR |= GPIOA_CLOCK;
    RCC_APB1ENR |= USART2_CLOCK;
    (void)RCC_APB1ENR; /* As ST's drivers do: the clock takes a moment to reach a peripheral. */

    /* These fields are 0 after a reset. Others are not: PA13 and PA14 are the probe's. */
    GPIOA_AFRL |= FUNCTION_USART2(TX_PIN) | FUNCTION_USART2(RX_PIN);
    GPIOA_PUPDR |= PULLED_UP(TX_PIN) | PULLED_UP(RX_PIN);
    GPIOA_MODER |= ALTERNATE(TX_PIN) | ALTERNATE(RX_PIN);

    USART2_BRR = (CLOCK_HZ + BAUD / 2u) / BAUD; /* 115,108 baud. */
    USART2_CR1 = CR1_ENABLE | CR1_TRANSMIT | CR1_RECEIVE | CR1_RX_INTERRUPT;
    enable_interrupt(USART2_IRQ);
}

uint8_t hil_port_read(void)
{
    return await_byte(&received);
}

void hil_port_write(uint8_t byte)
{
    while ((USART2_SR & SR_TX_EMPTY) == 0u) {
    }
    USART2_DR = byte;
}
