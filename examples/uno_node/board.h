/*
 * What a node needs from an ATmega328P: the ADC, the serial port, and sleep.
 *
 * Leave AREF unconnected. The ADC measures against the supply, which the chip joins to that pin,
 * so any other voltage there is a short circuit.
 *
 * Asleep, the chip draws 4.2 uA at 3 V by its data sheet. An Uno's USB bridge and LED add
 * milliamperes, so a node in the field is the bare chip, on its store or behind a regulator:
 *
 *     make F_CPU=7372800 SUPPLY_MV=3600
 */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stdint.h>

/* The highest supply: the regulator's output or, without one, the full store. */
#ifndef SUPPLY_MV
#define SUPPLY_MV 5000
#endif

/* The chip's own reference. From chip to chip it lies between 1000 and 1200, so measure yours. */
#ifndef BANDGAP_MV
#define BANDGAP_MV 1100
#endif

#define BOARD_ADC_BITS 10

/* True after the reset button or a serial adapter has reset the chip, and not a loss of power. */
bool board_init(void);

/* The voltage on pin A0 to A5: 0 to 1023, of the supply. */
uint16_t board_read_adc(uint8_t pin);

/*
 * The store's voltage, as an ADC of `bits` would read it whose full scale is `full_scale_mv`.
 * If that is above SUPPLY_MV, connect the store through a divider of 2 to 1, or of the next whole
 * number that brings it within. Count the divider's current as the store's leakage.
 *
 * The supply falls with a low store, so it is measured too, against the chip's own reference.
 */
uint16_t board_read_store(uint8_t pin, uint8_t bits, uint16_t full_scale_mv);

/* The serial port starts at 115200 baud. */
void board_set_baud(uint32_t baud);

/* These return when the last byte has left. */
void board_write(uint8_t byte);
void board_print(const char *text);

/* Waits for a byte, and says whether one came. `patience` is a WDTO_ name of <avr/wdt.h>. */
bool board_read(uint8_t *byte, uint8_t patience);
void board_discard_input(void);

/* At least this long has gone by in calls of board_read since this was last asked. */
uint32_t board_waited_ms(void);

/* Powers down for at least this long, and for up to about 16 ms more. */
void board_sleep_ms(uint32_t duration);

#endif
