"""The radios that we ship, against figures published apart from those that they are made of."""

import pytest

from ehwsn_deploy.packet.description.presets import PACKET_PRESETS


def by_code(name, payload_bytes=17, supply_v=None):
    return {level.code: level for level in PACKET_PRESETS[name].levels(payload_bytes, supply_v)}


@pytest.mark.parametrize("name", ["sx1276", "sx1262"])
def test_lora_airtime_of_20_bytes(name):
    airtimes_ms = {
        code: round(level.airtime_s * 1e3, 1) for code, level in by_code(name, 20).items()
    }
    assert airtimes_ms == {7: 56.6, 8: 102.9, 9: 185.3, 10: 370.7, 11: 741.4, 12: 1318.9}


@pytest.mark.parametrize("length", range(1, 256, 7))
def test_lora_airtime_is_that_of_blocks_filled_bit_by_bit(length):
    for factor, level in by_code("sx1276", length).items():
        # The first 8 symbols hold 4·(SF − 2) bits, of which the header takes 20.
        symbols, bits_left = 8, 20 + 8 * length + 16 - 4 * (factor - 2)
        symbol_s = 2**factor / 125e3
        while bits_left > 0:
            symbols += 5
            bits_left -= 4 * (factor - 2 if symbol_s > 16e-3 else factor)
        assert level.airtime_s == pytest.approx((12.25 + symbols) * symbol_s)


def test_the_longest_packets_last_as_long_as_their_standards_say():
    assert by_code("nrf52840", 37)[0].airtime_s == pytest.approx(376e-6)
    assert by_code("cc2420", 125)[31].airtime_s == pytest.approx(4256e-6)


def test_the_nrf52840_draws_what_nordic_gives_for_the_whole_chip():
    levels = by_code("nrf52840")
    for dbm, current_a in {8: 16.4e-3, 0: 6.4e-3, -40: 3.83e-3}.items():
        assert levels[dbm].draw_w == pytest.approx(3.0 * current_a, rel=0.02)


def test_the_cc2420_draws_the_current_of_its_data_sheet():
    assert by_code("cc2420", supply_v=2.5)[31].draw_w == pytest.approx(2.5 * 17.4e-3)


def test_a_switching_regulator_saves_nothing_at_a_lower_voltage():
    assert by_code("nrf52840", supply_v=1.8) == by_code("nrf52840")
    assert by_code("nrf52840", supply_v=4.2)[0].draw_w == pytest.approx(4.2 * 6.4e-3)


@pytest.mark.parametrize("name", PACKET_PRESETS)
def test_levels_reach_ever_further(name):
    reach_db = [level.output_dbm - level.sensitivity_dbm for level in by_code(name).values()]
    assert reach_db == sorted(set(reach_db))


@pytest.mark.parametrize(("name", "length"), [("sx1262", 256), ("nrf52840", 38), ("cc2420", 0)])
def test_a_packet_that_the_radio_cannot_send_is_refused(name, length):
    with pytest.raises(ValueError, match=f"bytes in a packet, not {length}"):
        PACKET_PRESETS[name].levels(length)
