/*
 * Microchip's LoRaWAN modems: the RN2483 for EU868, and the RN2903 for US915.
 *
 * They keep their settings in RAM until `mac save`, which this driver never sends, so a change of
 * the data rate wears nothing out. Give each modem its keys once, from a terminal at 57600 baud:
 *
 *     mac set deveui 0004A30B00000001
 *     mac set appeui 0000000000000001
 *     mac set appkey 000102030405060708090A0B0C0D0E0F
 *     mac save
 */
#ifndef MODEM_H
#define MODEM_H

#include <stdint.h>

/* Takes the serial port over, and gives a number that differs from modem to modem. */
uint32_t modem_start(void);

/* Sends one unconfirmed uplink, and returns when its receive windows have closed. */
void modem_send(uint8_t data_rate, const uint8_t *payload, uint8_t length);

/*
 * Call this in every slot. It joins the network if that is due, and sees that the modem sleeps: one
 * that has restarted is awake, and would empty the store in minutes.
 */
void modem_tend(uint32_t slot_ms);

#endif
