/* The first HiFive1's bootloader jumps to 0x20400000, and a Rev B's to 0x20010000: see the entry
 * in each board's design.dts in SiFive's freedom-e-sdk. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x20400000, LENGTH = 12M
    RAM (rw) : ORIGIN = 0x80000000, LENGTH = 16K
}
ENTRY(reset)
INCLUDE sections.ld
