/* nRF51822 with no SoftDevice. The map is that of pyOCD's target nrf51. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 256K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 16K
}
ENTRY(reset)
INCLUDE sections.ld
