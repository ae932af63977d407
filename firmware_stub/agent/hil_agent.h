/* The HIL agent: answers `ehwsn-deploy hil` by calling a node's generated routines.
 *
 *     #include "ehwsn_north.h"
 *     #include "hil_agent.h"
 *
 *     HIL_DESCRIBE_NODE(node, north, NORTH, HIL_NO_GAUGE);
 *     static hil_agent_t agent;
 *
 *     hil_agent_init(&agent, &node, uart_write);    once
 *     hil_agent_receive(&agent, byte);              for each byte from the UART
 *
 * These lines serve a node on either link. C99 with no C library, no heap and no globals. It never
 * calls the application's radio hook, and never touches the application's state.
 */
#ifndef HIL_AGENT_H
#define HIL_AGENT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "hil_describe.h"
#include "hil_frame.h"

#ifdef __cplusplus
extern "C" {
#endif

/* How many requests the harness may have in flight: a power of two, the same in every file.
 * The UART must buffer 64 bytes for each but the first. The replies to 8 fit a pty on macOS. */
#ifndef HIL_WINDOW
#if defined(__linux__) || defined(__APPLE__) || defined(_WIN32)
#define HIL_WINDOW 8u
#else
#define HIL_WINDOW 2u
#endif
#endif

#define HIL_REPLY_BYTES 91u

typedef void (*hil_transmit_fn)(void *context, uint16_t energy_units, uint16_t radio_code);
typedef void (*hil_send_fn)(void *context, int16_t radio_code, const uint8_t *payload,
                            uint8_t length);

typedef struct {
    uint16_t spent_units;
    uint8_t detected;
} hil_action_t;

/* What the node's header defined when the firmware was compiled. */
typedef struct {
    uint32_t integers[9];
    float unit_power_w;
} hil_constants_t;

/* The node under test. Fill it with HIL_DESCRIBE_NODE. */
typedef struct {
    const char *name;
    const char *fingerprint;
    /* An analog node has these, */
    uint16_t (*alpha)(uint8_t harvest_state, uint8_t level, uint16_t battery);
    void (*step)(hil_action_t *action, int16_t sample, uint8_t harvest_state, uint8_t level,
                 uint16_t battery, hil_transmit_fn transmit, void *context);
    uint8_t (*harvest_state)(uint32_t harvest_q16);
    uint16_t (*gauge)(uint16_t adc_reading);
    uint32_t idle_q16;
    uint16_t battery_units;
    /* and a packet node has these. `slot` takes its state from `memory` and puts it back. */
    bool (*slot)(uint32_t *memory, int16_t sample, uint16_t store_adc, int16_t rssi_dbm,
                 hil_send_fn send, void *context);
    int16_t (*sample)(int32_t reading);
    const char *state_layout; /* a digit for the bytes of each member */
    uint8_t payload_bytes;
    const hil_constants_t *constants;
} hil_node_t;

#ifdef __cplusplus
#define HIL_NO_GAUGE nullptr
#else
#define HIL_NO_GAUGE NULL
#endif

/* At file scope, defines `static const hil_node_t variable` for the node `name`, which is `NAME`
 * in upper case. `gauge` is ehwsn_<name>_battery if the node has one, or else HIL_NO_GAUGE.
 * A packet node ignores it. */
#define HIL_DESCRIBE_NODE(variable, name, NAME, gauge) \
    HIL_DESCRIBER(EHWSN_##NAME##_LINK)(variable, #name, ehwsn_##name##_, EHWSN_##NAME##_, gauge)

typedef struct {
    uint8_t length;
    uint8_t bytes[HIL_REPLY_BYTES + HIL_CRC_BYTES];
} hil_reply_t;

/* The agent's memory. Its members are private. */
typedef struct {
    const hil_node_t *node;
    hil_write_fn write;
    uint32_t session; /* 0 until the harness starts one */
    uint16_t next_sequence;
    uint16_t battery;
    uint16_t carry_q16;
    uint8_t harvest_state;
    hil_decoder_t decoder;
    hil_reply_t replies[HIL_WINDOW]; /* so that a repeated request is answered, not run again */
} hil_agent_t;

/* For HIL_DESCRIBE_NODE. */
void hil_copy_state(uint8_t *to, const uint8_t *from, size_t bytes);

/* `node` must outlive the agent. */
void hil_agent_init(hil_agent_t *agent, const hil_node_t *node, hil_write_fn write);

/* Takes one byte from the harness. After a request's last byte it computes and writes the reply,
 * so call it from the main loop and not from an interrupt. */
void hil_agent_receive(hil_agent_t *agent, uint8_t byte);

#ifdef __cplusplus
}
#endif

#endif
