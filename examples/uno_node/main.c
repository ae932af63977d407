/*
 * The node `roof` of ../solar/network.toml on an Arduino Uno. In each slot it measures, lets the
 * generated routine decide and transmit, and powers down.
 *
 * The serial port stands in for the radio. After a reset it serves the HIL agent until it has been
 * quiet for two seconds, so `ehwsn-deploy hil` can test the very image that goes into the field.
 */
#include <stdlib.h>

#include "board.h"
#include "ehwsn_roof.h"
#include "hil_agent.h"

#if EHWSN_ROOF_ADC_BITS != BOARD_ADC_BITS
#error "the network file's ADC is not this board's"
#endif

enum {
    PANEL_PIN,     /* A0, a light sensor that gives a count for each W/m2 */
    CAPACITOR_PIN, /* A1 */
    SENSOR_PIN,    /* A2 */
    BEACON_PIN     /* A3, in the place of the level that the fusion centre feeds back */
};

/* A slot's harvest at 1 W/m2, in 1/65536 of an energy unit: 3 nW * 300 s / 30 uJ * 65536. */
#define HARVEST_Q16_PER_COUNT 1966UL

HIL_DESCRIBE_NODE(roof, roof, ROOF, ehwsn_roof_battery);

static void serve_agent(void)
{
    hil_agent_t agent; /* On the stack, so that the application has the RAM afterwards. */
    uint8_t byte;

    hil_agent_init(&agent, &roof, board_write);
    while (board_read(&byte)) {
        hil_agent_receive(&agent, byte);
    }
}

static void print(const char *label, uint16_t value)
{
    char digits[sizeof "65535"];

    for (const char *next = label; *next != '\0'; next++) {
        board_write((uint8_t)*next);
    }
    for (const char *next = utoa(value, digits, 10); *next != '\0'; next++) {
        board_write((uint8_t)*next);
    }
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

static uint8_t channel_level(void)
{
    return (uint8_t)((board_read_adc(BEACON_PIN) * EHWSN_ROOF_CHANNEL_LEVELS) >> BOARD_ADC_BITS);
}

int main(void)
{
    board_init();
    serve_agent();
    for (uint16_t slot = 0;; slot++) {
        const uint32_t harvest_q16 = board_read_adc(PANEL_PIN) * HARVEST_Q16_PER_COUNT;
        const uint8_t harvest_state = ehwsn_roof_harvest_state(harvest_q16);
        const uint16_t battery = ehwsn_roof_battery(board_read_adc(CAPACITOR_PIN));
        const int16_t sample = (int16_t)board_read_adc(SENSOR_PIN);

        ehwsn_roof_step(sample, harvest_state, channel_level(), battery, transmit, &slot);
        board_sleep_ms(EHWSN_ROOF_SLOT_MS);
    }
}
