/*
 * A LoRa node: an ATmega328P with a LoRaWAN modem on its serial port. In each slot it powers down,
 * measures, and lets the generated routine decide whether to report and how hard.
 */
#include <stdlib.h>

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

/* Each slot is longer by up to this. It is about a packet's length, and 0.8% in the mean. */
#define JITTER_MS (NODE_SLOT_MS / 64U + 1U)

static void send(void *context, int16_t radio_code, const uint8_t *payload, uint8_t length)
{
    (void)context;
    modem_send(EHWSN_NODE_DATA_RATE(radio_code), payload, length);
}

/* The time that went by in waiting for the modem is part of the slot. */
static void sleep_out_slot(void)
{
    const uint32_t slot_ms = NODE_SLOT_MS + (uint32_t)random() % JITTER_MS;
    const uint32_t waited_ms = board_waited_ms();

    board_sleep_ms(slot_ms > waited_ms ? slot_ms - waited_ms : 0);
}

int main(void)
{
    ehwsn_node_state_t state = { 0 };

    if (board_init()) {
        serve_agent(); /* Not when power returns: two seconds awake could empty the store again. */
    }
    /* Nodes that all start at dawn would otherwise send at the same moments, and collide. */
    srandom(modem_start());
    board_sleep_ms((uint32_t)random() % (NODE_SLOT_MS + 1U));

    for (;;) {
        /* Sleep comes first, or a node that kept resetting would exceed its duty cycle. */
        sleep_out_slot();

        const int16_t sample = ehwsn_node_sample(board_read_adc(SENSOR_PIN));
        const uint16_t store =
            board_read_store(STORE_PIN, EHWSN_NODE_ADC_BITS, EHWSN_NODE_ADC_FULL_SCALE_MV);

        ehwsn_node_slot(&state, sample, store, EHWSN_NO_RSSI, send, NULL);
        modem_tend(EHWSN_NODE_SLOT_MS);
    }
}
