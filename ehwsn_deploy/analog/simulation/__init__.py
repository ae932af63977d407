"""Analog nodes run slot by slot in joules, with their fusion centre."""
