/* A queue between one interrupt handler and the main loop. Each index has one writer and is one
 * byte wide, so neither side needs a lock, even on an 8-bit core. */
#ifndef BYTE_QUEUE_H
#define BYTE_QUEUE_H

#include <stdbool.h>
#include <stdint.h>

#define BYTE_QUEUE_SIZE 128u /* Divides 256, so that the indices may wrap. */

typedef struct {
    volatile uint8_t bytes[BYTE_QUEUE_SIZE];
    volatile uint8_t pushed;
    volatile uint8_t popped;
} byte_queue_t;

static inline bool byte_queue_is_empty(const byte_queue_t *queue)
{
    return queue->pushed == queue->popped;
}

/* Returns false, and drops the byte, when the queue is full. */
static inline bool byte_queue_push(byte_queue_t *queue, uint8_t byte)
{
    const uint8_t pushed = queue->pushed;

    if ((uint8_t)(pushed - queue->popped) == BYTE_QUEUE_SIZE) {
        return false;
    }
    queue->bytes[pushed % BYTE_QUEUE_SIZE] = byte;
    queue->pushed = (uint8_t)(pushed + 1u);
    return true;
}

/* The queue must not be empty. */
static inline uint8_t byte_queue_pop(byte_queue_t *queue)
{
    const uint8_t popped = queue->popped;
    const uint8_t byte = queue->bytes[popped % BYTE_QUEUE_SIZE];

    queue->popped = (uint8_t)(popped + 1u);
    return byte;
}

#endif
