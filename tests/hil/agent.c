/* The agent as a shared library, with a record of what it wrote and of the slots that it ran. */
#include "ehwsn_north.h"
#include "hil_agent.h"

/* A packet node ignores the gauge. */
#if defined(EHWSN_NORTH_ADC_BITS) && !defined(WITHOUT_GAUGE)
HIL_DESCRIBE_NODE(north, north, NORTH, ehwsn_north_battery);
#else
HIL_DESCRIBE_NODE(north, north, NORTH, HIL_NO_GAUGE);
#endif

static hil_node_t watched;
static hil_agent_t agent;

uint8_t written[256];
static int written_count;

uint32_t harvests[1 << 16];
int harvest_count;

static void record_byte(uint8_t byte)
{
    written[written_count++] = byte;
}

static uint8_t record_harvest(uint32_t harvest_q16)
{
    harvests[harvest_count++ & 0xFFFF] = harvest_q16;
    return north.harvest_state(harvest_q16);
}

void boot(void)
{
    watched = north;
    watched.harvest_state = record_harvest;
    harvest_count = 0;
    hil_agent_init(&agent, &watched, record_byte);
}

int receive(uint8_t byte)
{
    written_count = 0;
    hil_agent_receive(&agent, byte);
    return written_count;
}
