/* The stand-alone firmware: one node's agent on a port's UART. For a node `north`, compile with
 *
 *     -DHIL_NODE_HEADER="ehwsn_north.h"      (quotes included)
 *     -DHIL_NODE_ADC_BITS=EHWSN_NORTH_ADC_BITS
 *     -DHIL_NODE_BATTERY=ehwsn_north_battery
 *     -DHIL_NODE=HIL_DESCRIBE_NODE(node,north,NORTH,HIL_GAUGE)
 *
 * The bare name goes through no other macro, where one such as `f_cpu` or `linux` would expand.
 */
#include HIL_NODE_HEADER
#include "hil_agent.h"
#include "hil_port.h"

#if HIL_NODE_ADC_BITS
#define HIL_GAUGE HIL_NODE_BATTERY
#else
#define HIL_GAUGE HIL_NO_GAUGE
#endif

HIL_NODE;

int main(void)
{
    static hil_agent_t agent; /* Static, so that the RAM figure of a build counts it. */

    hil_port_init();
    hil_agent_init(&agent, &node, hil_port_write);
    for (;;) {
        hil_agent_receive(&agent, hil_port_read());
    }
}
