"""The mathematics of a node. No input or output happens here."""
