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
 * C99 with no C library, no heap and no globals. It never calls the application's transmit hook.
 */
#ifndef HIL_AGENT_H
#define HIL_AGENT_H

#include <stdint.h>

#include "hil_frame.h"

#ifdef __cplusplus
extern "C" {
#endif

/* How many requests the harness may have in flight: a power of two, the same in every file.
 * The UART must buffer 64 bytes for each but the first, as an operating system easily does. */
#ifndef HIL_WINDOW
#if defined(__linux__) || defined(__APPLE__) || defined(_WIN32)
#define HIL_WINDOW 32u
#else
#define HIL_WINDOW 2u
#endif
#endif

#define HIL_REPLY_BYTES 91u

typedef void (*hil_transmit_fn)(void *context, uint16_t energy_units, uint16_t radio_code);

typedef struct {
    uint16_t spent_units;
    uint8_t detected;
} hil_action_t;

/* The node under test. Fill it with HIL_DESCRIBE_NODE. */
typedef struct {
    const char *name;
    const char *fingerprint;
    uint16_t (*alpha)(uint8_t harvest_state, uint8_t level, uint16_t battery);
    void (*step)(hil_action_t *action, int16_t sample, uint8_t harvest_state, uint8_t level,
                 uint16_t battery, hil_transmit_fn transmit, void *context);
    uint8_t (*harvest_state)(uint32_t harvest_q16);
    uint16_t (*gauge)(uint16_t adc_reading);
    uint32_t idle_q16;
    uint16_t battery_units;
} hil_node_t;

#ifdef __cplusplus
#define HIL_NO_GAUGE nullptr
#else
#define HIL_NO_GAUGE 0
#endif

/* At file scope, defines `static const hil_node_t variable` for the node `name`, which is `NAME`
 * in upper case. `gauge` is ehwsn_<name>_battery if the node has one, or else HIL_NO_GAUGE. */
#define HIL_DESCRIBE_NODE(variable, name, NAME, gauge)                                         \
    static void hil_step_of_##variable(hil_action_t *action, int16_t sample,                   \
                                       uint8_t harvest_state, uint8_t level, uint16_t battery, \
                                       hil_transmit_fn transmit, void *context)                \
    {                                                                                          \
        const ehwsn_action_t done =                                                            \
            ehwsn_##name##_step(sample, harvest_state, level, battery, transmit, context);     \
        action->spent_units = done.spent_units;                                                \
        action->detected = done.detected;                                                      \
    }                                                                                          \
    static const hil_node_t variable = {                                                       \
        #name,                                                                                 \
        EHWSN_##NAME##_FINGERPRINT,                                                            \
        ehwsn_##name##_alpha,                                                                  \
        hil_step_of_##variable,                                                                \
        ehwsn_##name##_harvest_state,                                                          \
        gauge,                                                                                 \
        EHWSN_##NAME##_IDLE_Q16,                                                               \
        EHWSN_##NAME##_BATTERY_UNITS,                                                          \
    }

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

/* `node` must outlive the agent. */
void hil_agent_init(hil_agent_t *agent, const hil_node_t *node, hil_write_fn write);

/* Takes one byte from the harness. After a request's last byte it computes and writes the reply,
 * so call it from the main loop and not from an interrupt. */
void hil_agent_receive(hil_agent_t *agent, uint8_t byte);

#ifdef __cplusplus
}
#endif

#endif
