/*
 * Runs a node with a full store, and prints the slot and the data rate of each report.
 *
 *     stuck_node QUIET_SLOTS SLOTS PERIOD
 *
 * After the quiet slots, the sensor is at its top in one slot of every PERIOD.
 */
#include <stdio.h>
#include <stdlib.h>

#include "ehwsn_node.h"

static void send(void *slot, int16_t radio_code, const uint8_t *payload, uint8_t length)
{
    (void)payload;
    printf("%ld %d %d\n", *(long *)slot, EHWSN_NODE_DATA_RATE(radio_code), length);
}

int main(int argc, char **argv)
{
    ehwsn_node_state_t state = { 0 };

    if (argc != 4) {
        return 2;
    }

    const long quiet = atol(argv[1]), slots = atol(argv[2]), period = atol(argv[3]);

    for (long slot = 0; slot < slots; slot++) {
        const int16_t sample = slot >= quiet && slot % period == 0 ? INT16_MAX : 0;

        ehwsn_node_slot(&state, sample, UINT16_MAX, EHWSN_NO_RSSI, send, &slot);
    }
    return 0;
}
