#include "modem.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "ehwsn_node.h"
#include "modem_port.h"

/* With these, a day without a network takes at most 13 join requests: 4.8 s on the air. */
#define FIRST_BACK_OFF_MS 60000UL
#define LONGEST_BACK_OFF_MS (4UL * 3600UL * 1000UL)

static bool joined;
static uint32_t back_off_ms = FIRST_BACK_OFF_MS;
static uint32_t next_join_in_ms;

static bool is(const char *answer, const char *expected)
{
    return strcmp(answer, expected) == 0;
}

/* The manual's frame_counter_err_rejoin_needed lacks its first "e" in some firmware. */
static bool wants_to_join(const char *answer)
{
    return is(answer, "not_joined") || strstr(answer, "rejoin_needed") != NULL;
}

/* Sends a setting that is made of a text, a number and a text, until the modem takes it. */
static bool set(const char *before, uint8_t number, const char *after)
{
    char command[sizeof "mac set ch status 255 off"];

    strcpy(command, before);
    utoa(number, command + strlen(command), 10);
    strcat(command, after);
    for (uint8_t attempt = 0; attempt < PORT_ATTEMPTS; attempt++) {
        if (is(port_ask(command), "ok")) {
            return true;
        }
    }
    return false;
}

#if defined(EHWSN_NODE_REGION_EU868)

#define JOIN_DATA_RATE 2U /* SF10 */

/*
 * As it comes, the modem closes a channel for 303 times each airtime. The table keeps 1% for all
 * channels together and waits for 100 times, so the modem is told to do the same.
 */
static bool set_region(void)
{
    bool taken = set("mac set pwridx ", 1, ""); /* 14 dBm */

    for (uint8_t channel = 0; taken && channel < 3U; channel++) {
        taken = set("mac set ch dcycle ", channel, " 99");
    }
    return taken;
}

#elif defined(EHWSN_NODE_REGION_US915)

#define JOIN_DATA_RATE 0U /* SF10 */
#define SUB_BAND 2U       /* The Things Network's */

/* A gateway hears 8 of the 64 narrow channels, and one of the 8 wide ones. */
static bool set_region(void)
{
    bool taken = set("mac set pwridx ", 8, ""); /* 14 dBm */

    for (uint8_t channel = 0; taken && channel < 72U; channel++) {
        const uint8_t sub_band = 1U + (channel < 64U ? channel / 8U : channel - 64U);

        taken = set("mac set ch status ", channel, sub_band == SUB_BAND ? " on" : " off");
    }
    return taken;
}

#else
#error "the modem needs a region: give the radio EU868 with preset rn2483, or US915 with rn2903"
#endif

/* Read back, since a garbled digit could make a packet last longer than the table has paid for. */
static bool set_data_rate(uint8_t data_rate)
{
    const char digit[] = { (char)('0' + data_rate), '\0' };

    for (uint8_t attempt = 0; attempt < PORT_ATTEMPTS; attempt++) {
        if (set("mac set dr ", data_rate, "") && is(port_ask("mac get dr"), digit)) {
            return true;
        }
    }
    return false;
}

/*
 * Gives the modem's refusal or, once the packet has left, its last word. An answer that we cannot
 * read may have been "ok", and so may the one before "busy": the packet is then not sent again.
 */
static const char *transmit(const char *command)
{
    static const char *const refusals[] = {
        "", "no_free_ch", "keys_not_init", "silent", "mac_paused", "invalid_data_len",
    };
    const char *answer = port_ask(command);

    for (uint8_t i = 0; i < sizeof refusals / sizeof *refusals; i++) {
        if (is(answer, refusals[i])) {
            return answer;
        }
    }
    return wants_to_join(answer) ? answer : port_await_outcome();
}

/* The wait doubles with each request, and is random so that nodes do not ask together. */
static bool join_if_due(void)
{
    if (next_join_in_ms > 0) {
        return false;
    }
    next_join_in_ms = back_off_ms + (uint32_t)random() % back_off_ms;
    back_off_ms = back_off_ms < LONGEST_BACK_OFF_MS / 2U ? 2U * back_off_ms : LONGEST_BACK_OFF_MS;

    /* The modem may have restarted, so every setting is made again. */
    joined = set_region() && is(port_ask("mac set adr off"), "ok") &&
             set_data_rate(JOIN_DATA_RATE) && is(transmit("mac join otaa"), "accepted");
    return joined;
}

/* False if the modem wants to join first. After any other refusal, the report is lost. */
static bool report(uint8_t data_rate, const char *command)
{
    if (!set_data_rate(data_rate)) {
        return true;
    }

    const char *outcome = transmit(command);

    if (wants_to_join(outcome)) {
        joined = false;
        return false;
    }
    if (is(outcome, "mac_tx_ok") || strstr(outcome, "mac_rx ") == outcome) {
        joined = true;
        back_off_ms = FIRST_BACK_OFF_MS; /* Not at a join: a packet may be what resets the modem. */
    }
    return true;
}

uint32_t modem_start(void)
{
    uint32_t hash = 0;

    if (port_wake()) {
        for (const char *digit = port_ask("sys get hweui"); *digit != '\0'; digit++) {
            hash = (hash ^ (uint8_t)*digit) * 16777619UL; /* FNV's prime */
        }
        port_sleep();
    }
    return hash;
}

void modem_send(uint8_t data_rate, const uint8_t *payload, uint8_t length)
{
    char command[sizeof "mac tx uncnf 1 " + 2U * EHWSN_NODE_PAYLOAD_BYTES] = "mac tx uncnf 1 ";
    char *digit = command + strlen(command);

    for (uint8_t i = 0; i < length && i < EHWSN_NODE_PAYLOAD_BYTES; i++) {
        *digit++ = "0123456789ABCDEF"[payload[i] >> 4];
        *digit++ = "0123456789ABCDEF"[payload[i] & 0x0FU];
    }
    if (port_wake() && !report(data_rate, command) && join_if_due()) {
        (void)report(data_rate, command);
    }
}

void modem_tend(uint32_t slot_ms)
{
    if (port_wake()) {
        if (!joined) {
            (void)join_if_due();
        }
        port_sleep();
    }
    next_join_in_ms -= next_join_in_ms < slot_ms ? next_join_in_ms : slot_ms;
}
