"""Packet nodes run slot by slot in joules, with their gateway."""
