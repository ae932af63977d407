"""Policies whose nodes send readings, made by hand so that tests need not solve."""

from statistics import NormalDist

from tests.support import make_packet_node, make_packet_policy

LEVEL, SIGNAL, NOISE = 512, 45, 15
_DEVIATIONS = (2.5, 3, 3.5, 4, 5)
"""Where the grades begin."""


def site_node(name, learns=True, radio_level=4, limit=None, sensor=None, **changes):
    """It has 30 s of airtime a day, a heartbeat every three hours, and every guard."""
    tails = [1, *(NormalDist().cdf(-edge) for edge in _DEVIATIONS), 0]
    net = {"limit": limit, "rise_counts": 8 * SIGNAL if learns else None}
    fields = {
        "payload_bytes": 8,
        "sensor": {"offset_counts": LEVEL, "signal_counts": SIGNAL, "noise_counts": NOISE}
        | {"limit_counts": limit, **(sensor or {})},
        "alpha": [[[0], *[[radio_level]] * len(_DEVIATIONS)]],
        "grade_thresholds": [round(LEVEL + NOISE * edge) for edge in _DEVIATIONS],
        "weights": [0, 40, 55, 70, 85, 90],
        "quiet_shares": [0, *(tails[g] - tails[g + 1] for g in range(1, len(tails) - 1))],
        "duty": {"refill_us": 20_800, "cap_us": 15_000_000},
        "heartbeat": {"slots": 180, "choice": radio_level, "from_reading": 0},
        "silent_after_s": 24 * 3600,
    }
    if learns:
        fields["learning"] = {
            "level_shift": 6,
            "spread_shift": 7,
            "floor": 768,
            "warm_up_slots": 32,
        }
        fields["grade_thresholds"] = [round(16 * edge) for edge in _DEVIATIONS]
        fields["glitches"] = {"step_counts": 5 * SIGNAL, "slots": 120}
    if learns or limit:
        fields["safety_net"] = net | {"choices": [radio_level], "rearm_slots": 60}
    return make_packet_node(name, **fields | changes)


def site_policy(nodes=4, **keys):
    """Nodes n0, n1 and so on in one zone. An alarm takes three reports within three slots."""
    members = (site_node(f"n{number}", **keys) for number in range(nodes))
    return make_packet_policy(*members, threshold=200, event_s=180)
