"""Three nodes in two zones. A grade g weighs 9·g, and an alarm takes 100."""

from benchmarks.uplinks import payload
from tests.support import make_packet_node, make_packet_policy

WEAK, HALF, STRONG = 1, 6, 12
HOUR = 3600
DAY = 24 * HOUR
SILENT_AFTER_S = 6 * HOUR


def talkative(name, **changes):
    """A node that is expected to report in every slot, and so is never noisy."""
    return make_packet_node(name, quiet_shares=[1 / 15] * 15, **changes)


GATE = talkative("gate", zone="north", device="eui-70b3d57e", seed=1)
BARN = talkative("barn", zone="north", seed=2)
WELL = talkative("well", zone="south", seed=3)
POLICY = make_packet_policy(GATE, BARN, WELL, threshold=100)
HOLD_OFF_S = POLICY.hold_off_s(POLICY.zones[0])


def send(gateway, time_s, node, grade=WEAK, counter=None, **parts):
    """The events that a packet causes, but for the ends of incidents."""
    events = gateway.receive(time_s, node.name, payload(node, grade, **parts), counter)
    return [event for event in events if event["event"] != "all_clear"]


def kinds(events):
    return [event.get("kind", event["event"]) for event in events]
