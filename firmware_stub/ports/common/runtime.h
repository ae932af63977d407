/* The C run time of a 32-bit port that links no C library. Include it once, in the port, and link
 * with sections.ld and -fno-tree-loop-distribute-patterns, or memset would call itself. */
#ifndef RUNTIME_H
#define RUNTIME_H

#include <stddef.h>
#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))

extern uint8_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

int main(void);

/* GCC calls these two even from freestanding code. */
void *memcpy(void *to, const void *from, size_t count)
{
    while (count-- > 0u) {
        ((uint8_t *)to)[count] = ((const uint8_t *)from)[count];
    }
    return to;
}

void *memset(void *to, int value, size_t count)
{
    while (count-- > 0u) {
        ((uint8_t *)to)[count] = (uint8_t)value;
    }
    return to;
}

/* Enter with the stack pointer at stack_top. */
void start(void)
{
    memcpy(data_start, data_image, (uintptr_t)data_end - (uintptr_t)data_start);
    memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);
    main();
}

#endif
