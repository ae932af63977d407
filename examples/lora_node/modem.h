/*
 * A LoRaWAN modem that takes RAKwireless's RUI3 commands, such as a RAK3172, in the EU868 band.
 *
 * Set it up once from a terminal: give it its keys, have it join and sleep by itself, and turn off
 * confirmations and the adaptive data rate, since the node chooses the data rate of each report.
 */
#ifndef MODEM_H
#define MODEM_H

#include <stdint.h>

/* Hands over one uplink, at a spreading factor from 7 to 12, and does not wait for it to leave. */
void modem_send(uint8_t spreading_factor, const uint8_t *payload, uint8_t length);

#endif
