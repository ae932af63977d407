"""The packet link: runs of its zones and its gateway's rule."""
