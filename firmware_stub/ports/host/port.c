/* The host stub's port: standard input and output stand in for the UART. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "hil_port.h"

static bool unsent;

void hil_port_init(void)
{
#ifdef _WIN32
    _setmode(_fileno(stdin), _O_BINARY);
    _setmode(_fileno(stdout), _O_BINARY);
#endif
    /* A terminal is line-buffered by default, and frames are not lines. */
    setvbuf(stdout, NULL, _IOFBF, BUFSIZ);
}

uint8_t hil_port_read(void)
{
    int byte;

    if (unsent && fflush(stdout) == EOF) {
        exit(EXIT_FAILURE);
    }
    unsent = false;
    byte = getchar();
    if (byte == EOF) {
        exit(EXIT_SUCCESS);
    }
    return (uint8_t)byte;
}

void hil_port_write(uint8_t byte)
{
    putchar(byte);
    unsent = true;
}
