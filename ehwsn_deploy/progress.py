"""How long work tells its caller what it is doing."""

from collections.abc import Callable

Progress = Callable[[str], None]


def quiet(_message: str) -> None:
    """Tell nobody."""


def within(progress: Progress, stage: str) -> Progress:
    """For the steps of a stage: each message starts with the stage's name."""
    return lambda message: progress(f"{stage}: {message}")
