/* Commands and answers on the modem's serial port, where any byte may be lost or garbled. */
#ifndef MODEM_PORT_H
#define MODEM_PORT_H

#include <stdbool.h>

/* How often a command is tried. */
#define PORT_ATTEMPTS 3U

/* Wakes the modem, unless that has been done. False if it does not answer. */
bool port_wake(void);
void port_sleep(void);

/* The modem's answer, or "". A command that it did not understand is sent again. */
const char *port_ask(const char *command);

/* The answer that follows when a packet's receive windows have closed, or "". */
const char *port_await_outcome(void);

#endif
