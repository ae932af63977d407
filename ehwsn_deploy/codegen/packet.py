"""The ways to write a node of the packet link."""

from collections.abc import Iterator

from ehwsn_deploy.codegen import encodings
from ehwsn_deploy.codegen.arrays import Array, NodeCode, Part, listed, size_of
from ehwsn_deploy.policy import PacketNodePolicy

# Bounds on the AVR code that comes with an array or a feature, from avr-gcc 5.4 at -Os.
# A test holds them.
_CODE_BYTES = {
    "grade_start": 170,
    "level_start": 70,
    "airtimes": 160,
    "cells": 30,
    "band_start": 70,
    "stair_start": 70,
    "run_start": 60,
    "first_run": 30,
    "pairs": 94,
}
_FEATURE_BYTES = {
    "falling": 6,
    "learning": 580,
    "longest_countdown": 56,
    "heartbeat": 44,
    "reserve": 30,
    "sends_readings": 100,
    "glitches": 30,
    "safety_net": 130,
}
_WEIGHT_BYTES, _FALL_BYTES = 20, 20
_MOST_SCANNED_BANDS = 16


def slot_bytes(node: PacketNodePolicy) -> int:
    """The most flash that `ehwsn_<node>_slot` and its data add to an AVR image, at `-Os`."""
    return min(code.avr_bytes for code in candidates(node))


def candidates(node: PacketNodePolicy) -> Iterator[NodeCode]:
    """Every way to write the node, the plain array first."""
    others = _threshold_arrays(node) | _radio_arrays(node)
    feature_bytes = sum(size for name, size in _FEATURE_BYTES.items() if getattr(node, name))
    if learning := node.learning:
        feature_bytes += _WEIGHT_BYTES if learning.spread_weight_shift else 0
        feature_bytes += _FALL_BYTES if learning.fall_shift is not None else 0
    for part in _tables(node):
        arrays = {**part.arrays, **others}
        code_bytes = feature_bytes + sum(_CODE_BYTES.get(name, 0) for name in arrays)
        yield NodeCode("packet", (part,), arrays, size_of(arrays) + code_bytes)


def _tables(node: PacketNodePolicy) -> Iterator[Part]:
    """Grade 0 never sends, so it has no rows. The urgent reports' row follows the highest grade."""
    urgent = [node.safety_net.choices] if node.safety_net else []
    rows = [row for by_grade in node.alpha for row in (*by_grade[1:], *urgent)]
    band_starts = (0, *node.charge_thresholds)
    bands = {"band_start": listed(band_starts)}
    if all(len(set(row)) == 1 for row in rows):  # The charge decides nothing.
        yield encodings.cells([row[:1] for row in rows], share=False)
        return
    for share in (False, True) if len(set(rows)) < len(rows) else (False,):
        yield Part("cells", {**encodings.cells(rows, share=share).arrays, **bands})
    # This is slower than the others, and only a node that learns is that short of flash.
    if node.learning and len(band_starts) <= _MOST_SCANNED_BANDS and max(map(max, rows)) < 16:
        edges = {"band_edge": listed(node.charge_thresholds)}
        yield Part("pairs", {**encodings.pairs(rows).arrays, **edges})
    # These two compare the reading itself, so they need neither the bands nor a search for one.
    yield encodings.runs(rows, band_starts)
    if all(list(row) == sorted(row) for row in rows):
        yield encodings.stairs(rows, band_starts, never=2**node.storage.adc_bits)


def _threshold_arrays(node: PacketNodePolicy) -> dict[str, Array]:
    arrays = {"grade_start": listed(node.grade_thresholds, signed=not node.learning)}
    if node.rssi_thresholds_dbm:
        rows_a_level = len(node.grade_thresholds) + bool(node.safety_net)
        arrays["level_start"] = listed(node.rssi_thresholds_dbm, signed=True)
        arrays["first_row"] = listed(level * rows_a_level for level in range(len(node.alpha)))
    return arrays


def _radio_arrays(node: PacketNodePolicy) -> dict[str, Array]:
    arrays = {"radio_codes": listed((level.code for level in node.radio), signed=True)}
    if node.duty:
        arrays["airtimes"] = listed(level.airtime_us for level in node.radio)
    if any(level.busy_slots for level in node.radio):
        period = node.heartbeat.slots if node.heartbeat else 0
        arrays["countdowns"] = listed(period + (level.busy_slots or 0) for level in node.radio)
    return arrays
