"""The analog link: the paper's fusion centre, and runs of it."""
