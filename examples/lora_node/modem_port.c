#include "modem_port.h"

#include <avr/wdt.h>
#include <string.h>

#include "board.h"

#define MODEM_BAUD 57600UL
#define BREAK_BAUD 2400UL /* A zero at this rate holds the line low for 3.75 ms. */

/* In quarters of a second. The longest packet, its windows and a downlink take about 10 s. */
#define ANSWER_PATIENCE 1U
#define OUTCOME_PATIENCE 60U

/* Bytes: a whole downlink in hexadecimal. A modem that chatters must not keep the node awake. */
#define LONGEST_LINE 512U

static bool awake;

/* The start of the next line, until the next call. */
static const char *read_line(uint8_t patience)
{
    static char line[sizeof "frame_counter_err_rejoin_needed"];
    uint8_t kept = 0, byte = 0;

    for (uint16_t count = 0; count < LONGEST_LINE && byte != '\n' && patience > 0; count++) {
        if (!board_read(&byte, WDTO_250MS)) {
            patience--;
        } else if (byte >= ' ' && kept < sizeof line - 1U) {
            line[kept++] = (char)byte;
        }
    }
    line[kept] = '\0';
    return line;
}

static void write_line(const char *text)
{
    board_discard_input();
    board_print(text);
    board_print("\r\n");
}

static bool is_not_understood(const char *answer)
{
    return strcmp(answer, "invalid_param") == 0;
}

static bool get_attention(void)
{
    for (uint8_t attempt = 0; attempt < PORT_ATTEMPTS; attempt++) {
        /* A break wakes it, and it takes its baud rate from the byte that follows. */
        board_discard_input();
        board_set_baud(BREAK_BAUD);
        board_write(0);
        board_set_baud(MODEM_BAUD);
        board_write(0x55);
        if (strcmp(read_line(ANSWER_PATIENCE), "ok") == 0) {
            return true;
        }
        /* It was not asleep. The end of a line makes it refuse whatever it has heard so far. */
        write_line("");
        if (is_not_understood(read_line(ANSWER_PATIENCE))) {
            return true;
        }
    }
    return false;
}

bool port_wake(void)
{
    awake = awake || get_attention();
    return awake;
}

void port_sleep(void)
{
    uint8_t complaint;

    awake = false;
    for (uint8_t attempt = 0; attempt < PORT_ATTEMPTS; attempt++) {
        write_line("sys sleep 86400000"); /* It answers this only when it wakes. */
        if (!board_read(&complaint, WDTO_15MS)) {
            return;
        }
        (void)read_line(ANSWER_PATIENCE);
        (void)get_attention();
    }
}

const char *port_ask(const char *command)
{
    for (uint8_t attempt = 0; attempt < PORT_ATTEMPTS; attempt++) {
        write_line(command);

        const char *answer = read_line(ANSWER_PATIENCE);

        if (*answer != '\0' && !is_not_understood(answer)) {
            return answer;
        }
        if (!get_attention()) {
            break;
        }
    }
    return "";
}

const char *port_await_outcome(void)
{
    return read_line(OUTCOME_PATIENCE);
}
