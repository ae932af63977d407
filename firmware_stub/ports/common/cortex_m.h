/* What the ports of Arm Cortex-M chips share. */
#ifndef CORTEX_M_H
#define CORTEX_M_H

#include "byte_queue.h"
#include "runtime.h"

#define FIRST_IRQ_VECTOR 16u

static inline void enable_interrupt(uint32_t irq)
{
    REGISTER(0xE000E100u + 4u * (irq / 32u)) = 1u << (irq % 32u); /* NVIC_ISER */
}

/* Sleeps until an interrupt handler has queued a byte, and takes it. */
static inline uint8_t await_byte(byte_queue_t *queue)
{
    while (byte_queue_is_empty(queue)) {
        __asm__ volatile("cpsid i" ::: "memory"); /* A masked interrupt still ends the wait. */
        if (byte_queue_is_empty(queue)) {
            __asm__ volatile("wfi");
        }
        __asm__ volatile("cpsie i\nisb" ::: "memory");
    }
    return byte_queue_pop(queue);
}

/* The handler of faults. */
static inline void halt(void)
{
    for (;;) {
        __asm__ volatile("wfi");
    }
}

#endif
