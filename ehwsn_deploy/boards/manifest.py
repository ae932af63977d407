"""Put built images in a folder, beside a list of checksums that tells ours from the user's."""

import hashlib
import json
import shutil
from collections.abc import Mapping
from pathlib import Path

from ehwsn_deploy import files
from ehwsn_deploy.boards.images import BIN, ELF, HEX

_MANIFEST = "firmware.json"  # An image has no room for a mark of ours.
_MARKER = b'"ehwsn_deploy_sha256"'


def install(stage: Path, folder: Path, facts: Mapping[str, str]) -> None:
    """Replace our earlier images in `folder` by those in `stage`, once all are safely written."""
    images = {
        name: (stage / name).read_bytes() for name in (ELF, HEX, BIN) if (stage / name).exists()
    }
    sums = {name: hashlib.sha256(data).hexdigest() for name, data in images.items()}
    ours = _our_images(folder, sums)
    for name in (_MANIFEST, *(images.keys() - ours)):
        files.check_replaceable(folder / name, _MARKER)
    manifest = json.dumps({**facts, json.loads(_MARKER): sums}, indent=2) + "\n"
    contents = {**images, _MANIFEST: manifest.encode()}
    files.write_together({folder / name: data for name, data in contents.items()})
    shutil.copymode(stage / ELF, folder / ELF)
    for name in ours - images.keys():  # Another board's HEX must not pass for this build's.
        (folder / name).unlink()


def _our_images(folder: Path, new_sums: Mapping[str, str]) -> set[str]:
    """The images that are as the last build left them, or as this one would."""
    manifest = folder / _MANIFEST
    listed = manifest.read_text("ascii", "replace") if files.is_ours(manifest, _MARKER) else ""
    ours = set()
    for name in (ELF, HEX, BIN):
        if (folder / name).is_file():
            with (folder / name).open("rb") as stream:
                digest = hashlib.file_digest(stream, "sha256").hexdigest()
            if digest in listed or digest == new_sums.get(name):
                ours.add(name)
    return ours
