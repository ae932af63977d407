/* What HIL_DESCRIBE_NODE expands to for each kind of node. All of it is private.
 *
 * In these macros, `fn` is the prefix of a node's functions, such as ehwsn_north_, and `DEF` that
 * of its macros, such as EHWSN_NORTH_.
 */
#ifndef HIL_DESCRIBE_H
#define HIL_DESCRIBE_H

/* Picks the macro for a header's EHWSN_<NODE>_LINK, which must first be expanded to its digit. */
#define HIL_DESCRIBER(link) HIL_DESCRIBER_OF_DIGIT(link)
#define HIL_DESCRIBER_OF_DIGIT(link) HIL_DESCRIBE_LINK_##link
#define HIL_DESCRIBE_LINK_1 HIL_DESCRIBE_ANALOG
#define HIL_DESCRIBE_LINK_2 HIL_DESCRIBE_PACKET

/* The constants that both kinds have. All are in the order of docs/protocol.md. */
#define HIL_COMMON_CONSTANTS(DEF)                                                               \
    (uint32_t)(DEF##ID), (uint32_t)(DEF##SLOT_MS_OR_0), (uint32_t)(DEF##CHANNEL_LEVELS),        \
        (uint32_t)(DEF##ADC_BITS_OR_0), (uint32_t)(DEF##ADC_FULL_SCALE_MV_OR_0)

#define HIL_DESCRIBE_ANALOG(variable, text, fn, DEF, gauge)                                     \
    static const hil_constants_t hil_constants_of_##variable = {                                \
        {HIL_COMMON_CONSTANTS(DEF), (uint32_t)(DEF##HARVEST_STATES),                            \
         (uint32_t)(DEF##BATTERY_UNITS), (uint32_t)(DEF##SAMPLE_THRESHOLD),                     \
         (uint32_t)(DEF##IDLE_Q16)},                                                            \
        (float)(DEF##UNIT_POWER_W),                                                             \
    };                                                                                          \
    static void hil_step_of_##variable(hil_action_t *action, int16_t sample,                    \
                                       uint8_t harvest_state, uint8_t level, uint16_t battery,  \
                                       hil_transmit_fn transmit, void *context)                 \
    {                                                                                           \
        const ehwsn_action_t done =                                                             \
            fn##step(sample, harvest_state, level, battery, transmit, context);                 \
        action->spent_units = done.spent_units;                                                 \
        action->detected = done.detected ? 1u : 0u;                                             \
    }                                                                                           \
    static const hil_node_t variable = {                                                        \
        (text), DEF##FINGERPRINT, fn##alpha, hil_step_of_##variable, fn##harvest_state,         \
        (gauge), DEF##IDLE_Q16, DEF##BATTERY_UNITS, NULL, NULL, NULL, 0u,                       \
        &hil_constants_of_##variable,                                                           \
    }

#define HIL_STATE_BYTES 32u /* more than any node's state takes */

/* Compilers pad the end of a state differently, so its size is rounded up to a multiple of 4. */
#define HIL_DESCRIBE_PACKET(variable, text, fn, DEF, gauge)                                     \
    static const hil_constants_t hil_constants_of_##variable = {                                \
        {HIL_COMMON_CONSTANTS(DEF), (uint32_t)(DEF##GRADES), (uint32_t)(DEF##PAYLOAD_BYTES),    \
         (uint32_t)(EHWSN_NO_RSSI), (((uint32_t)sizeof(fn##state_t) + 3u) / 4u) * 4u},          \
        0.0f,                                                                                   \
    };                                                                                          \
    static bool hil_slot_of_##variable(uint32_t *memory, int16_t sample, uint16_t store_adc,    \
                                       int16_t rssi_dbm, hil_send_fn send, void *context)       \
    {                                                                                           \
        fn##state_t state;                                                                      \
        bool sent;                                                                              \
                                                                                                \
        hil_copy_state((uint8_t *)&state, (const uint8_t *)memory, sizeof(state));              \
        sent = fn##slot(&state, sample, store_adc, rssi_dbm, send, context);                    \
        hil_copy_state((uint8_t *)memory, (const uint8_t *)&state, sizeof(state));              \
        return sent;                                                                            \
    }                                                                                           \
    static const hil_node_t variable = {                                                        \
        (text), DEF##FINGERPRINT, NULL, NULL, NULL, NULL, 0u, 0u,                               \
        hil_slot_of_##variable, fn##sample, DEF##STATE_LAYOUT, (uint8_t)(DEF##PAYLOAD_BYTES),   \
        &hil_constants_of_##variable,                                                           \
    }

#endif
