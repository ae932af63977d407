"""From the radio's keys to lawful levels, and to the integers that keep its limits."""

import math
import random

import pytest

from ehwsn_deploy.packet.description.radio import radio_findings, radio_spec
from ehwsn_deploy.packet.description.radio_keys import PacketRadio
from ehwsn_deploy.policy.packet_spec import PacketConditions
from ehwsn_deploy.schema import read_toml
from tests.support import run

DATA_RATES = {
    "EU868": {7: 5, 8: 4, 9: 3, 10: 2, 11: 1, 12: 0},
    "US915": {7: 3, 8: 2, 9: 1, 10: 0},
    "AU915": {7: 5, 8: 4, 9: 3, 10: 2},
    "AS923": {7: 5, 8: 4, 9: 3, 10: 2},
}
"""By spreading factor, for a report of 17 bytes."""


def checked(**keys):
    radio = PacketRadio.model_validate(keys if "levels" in keys else {"preset": "rfm95"} | keys)
    radio.check()
    return radio


def spec(slot_s=60, event_s=None, payload_bytes=4, **keys):
    conditions = PacketConditions(
        link="packet", slot_s=slot_s, event_s=event_s, false_alarms_per_day=1
    )
    return radio_spec(checked(**keys), conditions, spare_j=100, payload_bytes=payload_bytes)


def own(code, output_dbm=14, airtime_s=0.1, **keys):
    rest = {"sensitivity_dbm": -120 - code, "draw_w": 0.01 * output_dbm + 0.001 * code}
    return {"code": code, "output_dbm": output_dbm, "airtime_s": airtime_s} | rest | keys


@pytest.mark.parametrize("region", DATA_RATES)
@pytest.mark.parametrize("preset", ["sx1276", "sx1262", "rfm95", "stm32wl"])
def test_a_region_leaves_its_spreading_factors_with_their_data_rates(preset, region):
    levels = spec(preset=preset, region=region).radio
    assert {level.code: level.data_rate for level in levels} == DATA_RATES[region]


def test_a_longer_header_can_exceed_the_dwell_time():
    assert [level.code for level in spec(region="US915", header_bytes=21).radio] == [7, 8, 9]


@pytest.mark.parametrize("payload_bytes", [4, 8])
@pytest.mark.parametrize("preset", ["sx1276", "sx1262", "rn2483"])
def test_a_lora_preset_without_a_region_keeps_to_what_all_regions_allow(preset, payload_bytes):
    radio = spec(2, preset=preset, payload_bytes=payload_bytes)
    assert [level.code for level in radio.radio] == [7, 8, 9, 10]
    assert max(level.airtime_us for level in radio.radio) <= 400_000
    assert radio.duty.cap_us + 1800 * radio.duty.refill_us <= 36e6
    assert (radio.region, {level.data_rate for level in radio.radio}) == (None, {None})


def test_the_longer_payload_is_priced():
    """Semtech's calculator gives 329.7 ms for 17 bytes at SF10, and 370.7 ms for 21."""
    short, whole = (spec(region="US915", payload_bytes=length) for length in (4, 8))
    assert (short.radio[-1].airtime_us, whole.radio[-1].airtime_us) == (329_728, 370_688)
    more_j = whole.radio[-1].cost_j - short.radio[-1].cost_j
    assert more_j == pytest.approx(3.3 * 83e-3 * 40.96e-3)
    assert (short.payload_bytes, whole.payload_bytes) == (4, 8)


@pytest.mark.parametrize(
    ("keys", "first_mj", "last_mj"),
    [
        ({}, 27, 52),
        ({"rx2_spreading_factor": 9}, 6, 30),
        ({"stack": "lmic"}, 9.4, 18),
        ({"stack": "none"}, 0, 0),
        ({"header_bytes": 0}, 0, 0),
    ],
)
def test_receive_windows_cost_what_the_real_stacks_took(keys, first_mj, last_mj):
    """At SF7 and SF12, as they ran on a simulated SX1276 that listens at 12 mA."""
    levels = spec(region="EU868", **keys).radio
    listening_mj = [1e3 * level.cost_j - 3.3 * 83e-6 * level.airtime_us for level in levels]
    assert listening_mj[::5] == pytest.approx([first_mj, last_mj], rel=0.05, abs=1e-3)


def test_a_start_is_a_join_at_the_farthest_level_unless_the_keys_say_otherwise():
    """At SF12 a request of 23 bytes takes 1.483 s, and an answer of 33 bytes 1.810 s."""
    radio = spec(region="EU868", overhead_j=0.01)
    assert radio.start_airtime_s == pytest.approx(1.483, abs=1e-3)
    assert radio.start_j == pytest.approx(3.3e-3 * (83 * 1.483 + 12 * 1.810) + 0.01, 1e-3)
    assert spec(region="EU868", codes=[7]).start_j < radio.start_j / 10
    for keys in {"start_j": 0, "start_airtime_s": 0}, {"preset": "cc2420"}, {"header_bytes": 0}:
        assert (spec(**keys).start_j, spec(**keys).start_airtime_s) == (None, None)
    assert spec(levels=[own(7)], start_j=0.2).start_j == 0.2


def test_keys_replace_the_regions_defaults():
    assert [spec(region=region).channels for region in DATA_RATES] == [3, 8, 8, 2]
    assert [name for name in DATA_RATES if spec(2, region=name).duty] == ["EU868", "AS923"]
    radio = spec(2, region="EU868", channels=8, duty_cycle=0.005, busy_s=0, closes_band=False)
    assert (radio.channels, radio.duty.cap_us) == (8, 4_500_000)
    assert not any(level.busy_slots for level in radio.radio)


def test_a_preset_can_be_limited_to_some_codes():
    assert [level.code for level in spec(region="EU868", codes=[12, 9]).radio] == [9, 12]
    assert [level.code for level in spec(preset="nrf52840", codes=[-8, 0]).radio] == [-8, 0]


def test_own_levels_that_are_not_lawful_are_left_out_and_named():
    levels = [own(1, spreading_factor=9), own(2, 20, spreading_factor=9)]
    (level,) = spec(region="EU868", levels=levels).radio
    assert (level.code, level.data_rate) == (1, 3)
    (finding,) = radio_findings(checked(region="EU868", levels=levels))
    assert "code 2 is never used: EU868 allows 14 dBm, not 20" in finding
    assert [level.data_rate for level in spec(region="US915", levels=levels).radio] == [1, 1]


@pytest.mark.parametrize(
    ("keys", "finding"),
    [
        ({}, "has no region"),
        ({"preset": "rn2483"}, "has no region"),
        ({"region": "EU868", "duty_cycle": 0.1}, "exceeds the 0.01 of EU868"),
        ({"region": "EU868"}, None),
        ({"preset": "nrf52840"}, None),
        ({"levels": [own(7)]}, None),
        ({"region": "US915", "duty_cycle": 0.1}, None),
    ],
)
def test_what_is_warned_of(keys, finding):
    found = list(radio_findings(checked(**keys)))
    assert [finding in text for text in found] == ([True] if finding else [])


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        (
            {"region": "US915", "codes": [7, 12]},
            "code 12 is not lawful: US915 has no uplink at SF12",
        ),
        ({"region": "AS923", "codes": [11]}, "AS923 allows a packet 0.4 s, not 0.659"),
        ({"codes": [12]}, "and US915 has no uplink at SF12; .* add your region"),
        ({"preset": "rn2483", "stack": "lmic"}, "rn2483 has a stack of its own"),
        ({"codes": [6]}, r"rfm95 has no code 6; choose from \[7, 8,"),
        ({"region": "EU868", "levels": [own(7, 20)]}, "no level is lawful: EU868 allows 14 dBm"),
        ({"region": "EU868", "levels": [own(7), own(2)]}, r"levels\[0\].spreading_factor is miss"),
        ({"region": "EU868", "levels": [own(7), own(7, spreading_factor=8)]}, "two spreading"),
        ({"region": "EU868", "preset": "cc2420"}, "cc2420 is no LoRa radio"),
        ({"region": "US915", "preset": "rn2483"}, "a modem for EU868, not for US915"),
        ({"levels": [own(7)], "codes": [7]}, "codes has no use here"),
        ({"airtime_per_day_s": 0.1}, "over half of what airtime_per_day_s allows"),
        ({"busy_s": 86_400, "slot_s": 2}, "busy for over 30,000 slots"),
    ],
)
def test_what_is_refused(keys, complaint):
    with pytest.raises(ValueError, match=complaint):
        spec(**keys)


def test_a_modem_is_priced_with_its_wait_and_its_windows():
    """At SF12: 38.9 mA on the air, 2.8 mA for the wait, and 12 mA more for 2 × 8 symbols."""
    for busy_s in 6.3, 2.3:
        cost_j = spec(preset="rn2483", region="EU868", busy_s=busy_s).radio[-1].cost_j
        assert cost_j == pytest.approx(3.3e-3 * (38.9 * 1.319 + 2.8 * busy_s + 12 * 0.524), 1e-3)
    # At SF10 in US915, whose downlinks have 500 kHz: windows of 7 × 2.048 and 5 × 8.192 ms.
    cost_j = spec(preset="rn2903", region="US915").radio[-1].cost_j
    assert cost_j == pytest.approx(3.3e-3 * (83 * 0.3297 + 2.8 * 6.3 + 12 * 0.0553), 1e-3)


@pytest.mark.parametrize("seed", range(60))
def test_a_node_that_sends_all_that_its_bucket_allows_keeps_every_limit(seed):
    """It saves up first, and its credit may leave in packets of any length."""
    rng = random.Random(seed)
    slot_s = rng.choice([2, 7.3, 60, 601, 5000])
    limits = {3600: 3600 * rng.choice([0.001, 0.01, 1]), 86_400: rng.choice([3, 30, 500, 20_000])}
    radio = spec(
        slot_s,
        slot_s * rng.choice([1, 5, 64]),
        region="EU868",
        closes_band=False,
        duty_cycle=limits[3600] / 3600,
        airtime_per_day_s=limits[86_400],
    )
    longest_s = radio.radio[-1].airtime_us / 1e6
    for period_s, allowed_s in limits.items():
        packets = math.floor((period_s + longest_s) / slot_s) + 1
        most_s = packets * longest_s
        if duty := radio.duty:
            assert radio.radio[-1].airtime_us <= duty.cap_us < 2**31
            most_s = min(most_s, (duty.cap_us + (packets - 1) * duty.refill_us) / 1e6)
        assert min(most_s, period_s) <= allowed_s


def test_the_days_bucket_pays_for_an_event_and_wastes_little():
    radio = spec(60, 300, region="US915", airtime_per_day_s=30)
    assert radio.duty.cap_us > 5 * radio.radio[-1].airtime_us
    assert 24 < radio.duty.refill_us * 1440 / 1e6 < 30


@pytest.mark.parametrize("slot_s", [2, 10, 60])
@pytest.mark.parametrize("closes_band", [False, True])
def test_the_stack_is_ready_after_the_busy_slots_of_a_fast_clock_and_not_sooner(
    slot_s, closes_band
):
    for level in spec(slot_s, region="EU868", closes_band=closes_band).radio:
        airtime_s, busy_slots = level.airtime_us / 1e6, level.busy_slots or 0
        ready_s = max(airtime_s + 6.7, 100 * airtime_s * closes_band)
        assert busy_slots * 0.9 * slot_s < ready_s <= (busy_slots + 1) * 0.9 * slot_s


@pytest.mark.parametrize("region", [None, "us915", "AU915", "AS923"])
def test_init_writes_the_region_and_the_public_servers_allowance(region, tmp_path):
    run("init", "--link", "packet", *(["--region", region] if region else []), tmp_path)
    defaults = read_toml(tmp_path / "network.toml")["defaults"]
    radio = defaults["radio"]
    assert defaults["self_calibrating"]
    assert (radio["region"], radio["airtime_per_day_s"]) == ((region or "EU868").upper(), 30)
    assert spec(**radio).duty


def test_init_takes_no_region_for_the_analog_link(tmp_path):
    assert "add --link packet" in run("init", "--region", "EU868", tmp_path, status=2).stderr
    assert not list(tmp_path.iterdir())
