/*
 * Runs an ATmega328P image in simavr, and prints a line for each call of one function: the cycles
 * from its first instruction to the end of its return, and the 16 bits that it returned.
 *
 *     avr_calls IMAGE.elf ADDRESS
 *
 * The image ends the run by sleeping with interrupts off.
 */
#include <stdio.h>
#include <stdlib.h>

#include <sim_avr.h>
#include <sim_elf.h>

static unsigned word_at(const avr_t *avr, unsigned address)
{
    return avr->data[address] | avr->data[address + 1] << 8;
}

int main(int argc, char **argv)
{
    static elf_firmware_t image;
    avr_t *avr = avr_make_mcu_by_name("atmega328p");

    if (argc != 3 || avr == NULL || elf_read_firmware(argv[1], &image) != 0) {
        return 2;
    }
    avr_init(avr);
    avr_load_firmware(avr, &image);

    const avr_flashaddr_t entry = strtoul(argv[2], NULL, 0);
    avr_cycle_count_t start = 0;
    unsigned stack = 0; /* at the start of the call under way, or 0 between calls */

    while (avr_run(avr) == cpu_Running) {
        if (stack == 0 && avr->pc == entry) {
            start = avr->cycle;
            stack = word_at(avr, R_SPL);
        } else if (stack != 0 && word_at(avr, R_SPL) > stack) {
            printf("call %llu %u\n", (unsigned long long)(avr->cycle - start), word_at(avr, 24));
            stack = 0;
        }
    }
    return avr->state == cpu_Done ? 0 : 1;
}
