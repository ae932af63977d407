/* The node's table, which the build generates under the name `node`, and its HIL agent. */
#ifndef THIS_NODE_H
#define THIS_NODE_H

#include <avr/wdt.h>

#include "board.h"
#include "ehwsn_node.h"
#include "hil_agent.h"

/* Above 1, slots pass that many times faster. For the emulator only: it breaks the duty cycle. */
#ifndef SPEED_UP
#define SPEED_UP 1
#endif

#define NODE_SLOT_MS (EHWSN_NODE_SLOT_MS / SPEED_UP)
#define NODE_IS_PACKET (EHWSN_NODE_LINK == 2)

#if EHWSN_NODE_ADC_BITS_OR_0 && !NODE_IS_PACKET
HIL_DESCRIBE_NODE(this_node, node, NODE, ehwsn_node_battery);
#else
HIL_DESCRIBE_NODE(this_node, node, NODE, HIL_NO_GAUGE);
#endif

/*
 * Serves the HIL agent until the serial port has been quiet for two seconds, so that `ehwsn-deploy
 * hil` can test the very image that goes into the field.
 */
static void serve_agent(void)
{
    hil_agent_t agent; /* On the stack, so that the application has the RAM afterwards. */
    uint8_t byte;

    hil_agent_init(&agent, &this_node, board_write);
    while (board_read(&byte, WDTO_2S)) {
        hil_agent_receive(&agent, byte);
    }
}

#endif
