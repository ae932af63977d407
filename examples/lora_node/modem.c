#include "modem.h"

#include <avr/wdt.h>
#include <stdbool.h>
#include <string.h>

#include "board.h"

#define LONGEST_ANSWER 100U /* bytes; a modem that chatters must not keep the node awake */

static void start_command(const char *text)
{
    board_discard_input();
    board_print(text);
}

/* Ends the command, and waits for "OK" or an error such as "AT_BUSY_ERROR". Silence is no error. */
static bool command_is_refused(void)
{
    uint8_t last[3] = { 0 };

    board_print("\r\n");
    for (uint8_t count = 0; count < LONGEST_ANSWER; count++) {
        memmove(last, last + 1, 2);
        if (!board_read(&last[2], WDTO_250MS) || memcmp(last, "OK\r", 3) == 0) {
            break;
        }
        if (memcmp(last, "AT_", 3) == 0) {
            return true;
        }
    }
    return false;
}

static void write_digit(uint8_t digit)
{
    board_write((uint8_t)"0123456789ABCDEF"[digit]);
}

void modem_send(uint8_t spreading_factor, const uint8_t *payload, uint8_t length)
{
    static uint8_t current; /* 0 until the modem has been told one */

    if (spreading_factor != current) {
        start_command("AT+DR=");
        write_digit(12U - spreading_factor); /* Data rates 0 to 5 are SF12 to SF7. */
        if (command_is_refused()) {
            return; /* At another rate, the report could take more airtime than was paid for. */
        }
        current = spreading_factor;
    }
    start_command("AT+SEND=1:"); /* on port 1 */
    for (uint8_t i = 0; i < length; i++) {
        write_digit(payload[i] >> 4);
        write_digit(payload[i] & 0x0FU);
    }
    (void)command_is_refused(); /* The report is then lost, as some are on the air. */
}
