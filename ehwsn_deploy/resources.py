"""Where the templates and the firmware sources are."""

from pathlib import Path


def _shipped(name: str) -> Path:
    """A wheel carries the folder inside the package; a checkout keeps it beside it."""
    package = Path(__file__).resolve().parent
    return package / name if (package / name).is_dir() else package.parent / name


TEMPLATES = _shipped("templates")
FIRMWARE = _shipped("firmware_stub")
