"""How long work tells its caller what it is doing."""

from collections.abc import Callable

Progress = Callable[[str], None]


class Step(str):
    """A message that also says how far the work has come, so that a terminal can draw a bar."""

    share: float


def step(message: str, done: float, total: float) -> Step:
    """The message for work of which `done` out of `total` is behind."""
    told = Step(message)
    told.share = min(done / total, 1.0) if total else 0.0
    return told


def quiet(_message: str) -> None:
    """Tell nobody."""


def within(progress: Progress, stage: str, number: int = 0, count: int = 1) -> Progress:
    """For the steps of stage `number` of `count`, from 0. Each message starts with its name."""

    def tell(message: str) -> None:
        share = message.share if isinstance(message, Step) else 0.0
        progress(step(f"{stage}: {message}", number + share, count))

    return tell
