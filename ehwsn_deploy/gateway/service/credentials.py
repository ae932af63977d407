"""Secrets, from the environment or a file. No message quotes one."""

import os
from pathlib import Path
from urllib.parse import SplitResult, urlsplit

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.files import read_text

NAMES = (
    "EHWSN_BROKER_USERNAME",
    "EHWSN_BROKER_PASSWORD",
    "EHWSN_PUBLISH_USERNAME",
    "EHWSN_PUBLISH_PASSWORD",
    "EHWSN_NOTIFY_URLS",
    "EHWSN_WEBHOOK_URL",
    "EHWSN_WEBHOOK_TOKEN",
)
_MAX_FILE_BYTES = 2**20


def read_credentials(file: Path | None) -> dict[str, str]:
    """Those of NAMES that are set. A file has a line NAME=value for each, and comes first."""
    found = {name: os.environ[name] for name in NAMES if name in os.environ}
    lines = read_text(file, _MAX_FILE_BYTES).split("\n") if file else []
    for number, line in enumerate(map(str.strip, lines), 1):
        if not line or line.startswith("#"):
            continue
        name, equals, value = map(str.strip, line.partition("="))
        if not equals or name not in NAMES:
            raise InputError(
                f"{file}, line {number}: write NAME=value, with one of {', '.join(NAMES)}"
            )
        quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
        found[name] = value[1:-1] if quoted else value
    for name, value in found.items():
        if not value.isprintable():
            raise InputError(f"{name} has a character that cannot be printed; set it again")
    return {name: value for name, value in found.items() if value}


def split_url(url: str, option: str, schemes: tuple[str, str], secret: str) -> SplitResult:
    """Check a URL. `secret` names where its credentials belong."""
    if "@" in url.partition("://")[2].partition("/")[0]:
        raise InputError(
            f"{option} holds credentials, which every user of this computer could read; "
            f"take them out, and set {secret}"
        )
    try:
        parts = urlsplit(url)
        valid = (
            parts.scheme in schemes and parts.port != 0 and (parts.hostname or "").encode("idna")
        )
    except ValueError:
        valid = False
    if not (valid and url.isascii() and url.isprintable()) or " " in url:
        forms = " or ".join(f"{scheme}://HOST:PORT" for scheme in schemes)
        raise InputError(f"{option} should start with {forms}, and have no spaces or accents")
    return parts
