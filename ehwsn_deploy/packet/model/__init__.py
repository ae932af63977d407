"""The mathematics of a packet node and its gateway."""
