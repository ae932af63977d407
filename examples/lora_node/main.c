/*
 * A LoRa node on an Arduino Uno, with a LoRaWAN modem on its serial port. In each slot it powers
 * down, measures, and lets the generated routine decide whether to report and how hard.
 */
#include <stddef.h>

#include "board.h"
#include "modem.h"
#include "this_node.h"

#if !NODE_IS_PACKET
#error "this node is of the analog link; build it in examples/uno_node"
#endif

enum {
    STORE_PIN = 1, /* A1 */
    SENSOR_PIN = 2 /* A2 */
};

/* The network file's radio codes are the spreading factors. */
static void send(void *context, int16_t radio_code, const uint8_t *payload, uint8_t length)
{
    (void)context;
    modem_send((uint8_t)radio_code, payload, length);
}

int main(void)
{
    node_state_t state = { 0 };

    if (board_init()) {
        serve_agent(); /* Not when power returns: two seconds awake could empty the store again. */
    }
    for (;;) {
        /* Sleep comes first, or a node that kept resetting would pass its duty cycle. */
        board_sleep_ms(NODE_SLOT_MS);

        const int16_t sample = (int16_t)board_read_adc(SENSOR_PIN);
        const uint16_t store = board_read_store(STORE_PIN, NODE_ADC_BITS, NODE_ADC_FULL_SCALE_MV);

        node_slot(&state, sample, store, EHWSN_NO_RSSI, send, NULL);
    }
}
