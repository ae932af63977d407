/* What the node needs from an Arduino Uno: the ADC, the serial port, and sleep. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stdint.h>

#define BOARD_ADC_BITS 10

void board_init(void);

/* The voltage on pin A0 to A5: 0 to 1023, of the 3.3 V that you wire to AREF. */
uint16_t board_read_adc(uint8_t pin);

/* Sends a byte at 115200 baud, and returns when it has left. */
void board_write(uint8_t byte);

/* Waits about two seconds for a byte, and says whether one came. */
bool board_read(uint8_t *byte);

/* Powers down, in steps of 16 ms. The watchdog's oscillator keeps only rough time. */
void board_sleep_ms(uint32_t duration);

#endif
