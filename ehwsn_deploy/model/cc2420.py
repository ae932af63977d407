"""The CC2420, which both links offer as a preset. docs/radios.md gives the source."""

# PA_LEVEL, output in dBm, and the power in mW at 3.3 V.
CC2420_MW = (
    (3, -25, 29.04),
    (7, -15, 32.67),
    (11, -10, 36.3),
    (15, -7, 42.24),
    (19, -5, 46.2),
    (23, -3, 50.69),
    (27, -1, 55.18),
    (31, 0, 57.42),
)
