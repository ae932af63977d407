/*
 * Calls SLOT for each line of CASES, and passes all that came of it through `tell` byte by byte, where a
 * simulator can read it. The build defines the upper-case names.
 */
#include <avr/pgmspace.h>
#include <avr/sleep.h>

#include HEADER

typedef struct {
    STATE state;
    int16_t sample;
    uint16_t store_adc;
    int16_t rssi_dbm;
} case_t;

typedef struct {
    int16_t radio_code;
    uint8_t payload[PAYLOAD_BYTES];
} packet_t;

static const case_t cases[] PROGMEM = {
#include CASES
};

__attribute__((noinline, noclone)) uint16_t tell(volatile uint16_t word)
{
    return word;
}

static void send(void *context, int16_t radio_code, const uint8_t *payload, uint8_t length)
{
    packet_t *packet = context;

    packet->radio_code = radio_code;
    for (uint8_t i = 0; i < length; i++) {
        packet->payload[i] = payload[i];
    }
}

int main(void)
{
    for (uint16_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        case_t next;
        packet_t packet = { 0 };

        memcpy_P(&next, &cases[i], sizeof next);

        tell(SLOT(&next.state, next.sample, next.store_adc, next.rssi_dbm, send, &packet));
        tell((uint8_t)packet.radio_code);
        tell((uint16_t)packet.radio_code >> 8);
        for (uint8_t at = 0; at < PAYLOAD_BYTES; at++) {
            tell(packet.payload[at]);
        }
        for (uint8_t at = 0; at < sizeof next.state; at++) {
            tell(((const uint8_t *)&next.state)[at]);
        }
    }
    sleep_mode();
}
