"""The mathematics of an analog node. Each module opens with its equation."""
