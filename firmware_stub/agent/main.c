/* The stand-alone firmware: one node's agent on a port's UART. For a node `north`, compile with
 * -DHIL_NODE=north -DHIL_NODE_UPPER=NORTH -DHIL_NODE_HEADER="ehwsn_north.h" (quotes included).
 */
#include HIL_NODE_HEADER
#include "hil_agent.h"
#include "hil_port.h"

/* These are legal names for a node, and must not expand on their way through the macros below. */
#undef AVR
#undef NULL
#undef bool
#undef false
#undef linux
#undef true
#undef unix

#define HIL_PASTE(prefix, name, suffix) prefix##name##suffix
#define HIL_SYMBOL(prefix, name, suffix) HIL_PASTE(prefix, name, suffix)
#define HIL_DESCRIBE(name, NAME, gauge) HIL_DESCRIBE_NODE(node, name, NAME, gauge)

#if HIL_SYMBOL(EHWSN_, HIL_NODE_UPPER, _ADC_BITS)
HIL_DESCRIBE(HIL_NODE, HIL_NODE_UPPER, HIL_SYMBOL(ehwsn_, HIL_NODE, _battery));
#else
HIL_DESCRIBE(HIL_NODE, HIL_NODE_UPPER, HIL_NO_GAUGE);
#endif

int main(void)
{
    static hil_agent_t agent; /* Static, so that the RAM figure of a build counts it. */

    hil_port_init();
    hil_agent_init(&agent, &node, hil_port_write);
    for (;;) {
        hil_agent_receive(&agent, hil_port_read());
    }
}
