"""Transmit-energy tables for energy-harvesting sensor nodes."""

__version__ = "1.0.0"
