"""What the user should know: the figures of a run, warnings, margins, what-ifs and charts."""
