"""Three nodes in two zones. A grade g weighs 9·g, and an alarm takes 100."""

from benchmarks.uplinks import payload
from tests.support import make_packet_node, make_packet_policy

WEAK, HALF, STRONG = 1, 6, 12
HOUR = 3600
DAY = 24 * HOUR
SILENT_AFTER_S = 6 * HOUR

GATE = make_packet_node("gate", zone="north", device="eui-70b3d57e", seed=1)
BARN = make_packet_node("barn", zone="north", seed=2)
WELL = make_packet_node("well", zone="south", seed=3)
POLICY = make_packet_policy(GATE, BARN, WELL, threshold=100)


def send(gateway, time_s, node, grade=WEAK, counter=None, **parts):
    return gateway.receive(time_s, node.name, payload(node, grade, **parts), counter)


def kinds(events):
    return [event.get("kind", event["event"]) for event in events]
