/*
 * A node of the analog link on an Arduino Uno. In each slot it measures, lets the generated routine
 * decide and transmit, and powers down. The serial port stands in for the radio.
 */
#include <stdlib.h>

#include "board.h"
#include "this_node.h"

#if NODE_IS_PACKET
#error "this node is of the packet link; build it in examples/lora_node"
#endif

enum {
    PANEL_PIN,  /* A0, a meter of the harvester's power */
    STORE_PIN,  /* A1 */
    SENSOR_PIN, /* A2 */
    BEACON_PIN  /* A3, in the place of the level that the fusion centre feeds back */
};

/* The meter gives a count for each W/m2, so this is the solar example's `watts_per_value`. */
#define HARVEST_W_PER_COUNT 6e-7

static uint8_t read_harvest_state(void)
{
    const uint32_t q16_per_count =
        (uint32_t)(65536 * HARVEST_W_PER_COUNT / EHWSN_NODE_UNIT_POWER_W);

    return ehwsn_node_harvest_state(board_read_adc(PANEL_PIN) * q16_per_count);
}

static uint16_t read_battery(void)
{
#if EHWSN_NODE_ADC_BITS_OR_0
    return ehwsn_node_battery(
        board_read_store(STORE_PIN, EHWSN_NODE_ADC_BITS, EHWSN_NODE_ADC_FULL_SCALE_MV));
#else
    /* A fuel gauge whose voltage is proportional to the stored energy. */
    const uint32_t reading = board_read_adc(STORE_PIN);

    return (uint16_t)((reading * EHWSN_NODE_BATTERY_UNITS) >> BOARD_ADC_BITS);
#endif
}

static uint8_t read_level(void)
{
    return (uint8_t)((board_read_adc(BEACON_PIN) * EHWSN_NODE_CHANNEL_LEVELS) >> BOARD_ADC_BITS);
}

static void print(const char *label, uint16_t value)
{
    char digits[sizeof "65535"];

    board_print(label);
    board_print(utoa(value, digits, 10));
}

/* A CC2420 driver would set the output power from `radio_code` here, and send a packet. */
static void transmit(void *context, uint16_t energy_units, uint16_t radio_code)
{
    const uint16_t *slot = context;

    print("slot ", *slot);
    print(": units ", energy_units);
    print(", radio code ", radio_code);
    board_write('\n');
}

int main(void)
{
    if (board_init()) {
        serve_agent(); /* Not when power returns: two seconds awake could empty the store again. */
    }
    for (uint16_t slot = 0;; slot++) {
        const int16_t sample = (int16_t)board_read_adc(SENSOR_PIN);

        ehwsn_node_step(sample, read_harvest_state(), read_level(), read_battery(), transmit,
                        &slot);
        board_sleep_ms(NODE_SLOT_MS);
    }
}
