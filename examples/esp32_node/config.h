// All that differs from one board, and from one node, to the next. Edit this before you upload.
#pragma once

#include <EhwsnLoRaWAN_node.h>
#include <RadioLib.h>

// From the network server, where the device is registered as LoRaWAN 1.0.4 for OTAA. Each node has
// a DEV_EUI and an APP_KEY of its own. Keep the keys out of version control.
const uint64_t JOIN_EUI = 0x0000000000000000;
const uint64_t DEV_EUI = 0x0000000000000000;
const uint8_t APP_KEY[16] = {0};

// For an SX1276, define RADIO_IS_SX1276 and give the network file `preset = "rfm95"`.
#if !defined(RADIO_IS_SX1276)
// The pins of a Heltec WiFi LoRa 32 V3. The interrupt is DIO1, and the extra pin is BUSY.
typedef SX1262 Radio;
const uint8_t SCK_PIN = 9, MISO_PIN = 11, MOSI_PIN = 10;
const uint8_t NSS_PIN = 8, INTERRUPT_PIN = 14, RESET_PIN = 12, EXTRA_PIN = 13;
const uint8_t SENSOR_PIN = 2, STORE_PIN = 3;
#else
// The pins of a LILYGO LoRa32 V2.1. The interrupt is DIO0, and the extra pin is DIO1.
typedef SX1276 Radio;
const uint8_t SCK_PIN = 5, MISO_PIN = 19, MOSI_PIN = 27;
const uint8_t NSS_PIN = 18, INTERRUPT_PIN = 26, RESET_PIN = 23, EXTRA_PIN = 33;
const uint8_t SENSOR_PIN = 36, STORE_PIN = 39;
#endif

// The store reaches its pin through a divider of this ratio, whose current belongs in `leakage_a`.
const uint32_t STORE_DIVIDER = 2;

// The region is the network file's. The Things Network uses the second sub-band where there are any.
#if defined(EHWSN_NODE_REGION_EU868)
const LoRaWANBand_t *const BAND = &EU868;
const uint8_t SUB_BAND = 0;
#elif defined(EHWSN_NODE_REGION_AS923)
const LoRaWANBand_t *const BAND = &AS923;
const uint8_t SUB_BAND = 0;
#elif defined(EHWSN_NODE_REGION_US915)
const LoRaWANBand_t *const BAND = &US915;
const uint8_t SUB_BAND = 2;
#elif defined(EHWSN_NODE_REGION_AU915)
const LoRaWANBand_t *const BAND = &AU915;
const uint8_t SUB_BAND = 2;
#endif
