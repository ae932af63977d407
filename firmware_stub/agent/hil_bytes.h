/* Little-endian integers and text within a message. Private to hil_agent.c. */
#ifndef HIL_BYTES_H
#define HIL_BYTES_H

#include <stdint.h>

static inline uint16_t get16(const uint8_t *in)
{
    const uint16_t high = in[1];

    return (uint16_t)((uint16_t)(high << 8u) | in[0]);
}

static inline uint32_t get32(const uint8_t *in)
{
    return ((uint32_t)get16(&in[2]) << 16u) | get16(in);
}

static inline int16_t get_signed16(const uint8_t *in)
{
    const uint16_t raised = (uint16_t)(get16(in) ^ 0x8000u);

    return (int16_t)((int32_t)raised - 32768L);
}

static inline int32_t get_signed32(const uint8_t *in)
{
    const uint32_t bits = get32(in);
    const uint32_t low_bits = bits & 0x7FFFFFFFu;

    return (bits == low_bits) ? (int32_t)low_bits : (((int32_t)low_bits - 0x7FFFFFFFL) - 1L);
}

static inline void put16(uint8_t *out, uint16_t value)
{
    out[0] = (uint8_t)value;
    out[1] = (uint8_t)(value >> 8u);
}

static inline void put32(uint8_t *out, uint32_t value)
{
    put16(out, (uint16_t)value);
    put16(&out[2], (uint16_t)(value >> 16u));
}

/* Returns the number of characters written. */
static inline uint8_t put_text(uint8_t *out, const char *text, uint8_t most)
{
    uint8_t at = 0u;

    while ((at < most) && (text[at] != '\0')) {
        out[at] = (uint8_t)text[at];
        at++;
    }
    return at;
}

#endif
