"""Read users' text files, and write ours without ever losing one of theirs."""

import contextlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO, Self

from ehwsn_deploy.errors import InputError, SetupError

PNG_SOFTWARE = "ehwsn-deploy"
PNG_MARKER = f"Software\0{PNG_SOFTWARE}".encode()
"""What our pictures carry, by which they are known as ours."""

StrPath = str | os.PathLike[str]

_HEAD_BYTES = 4096
_DRAFT_NAME = ".ehwsn-{}.staged"


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file, however an editor saved it, with every line ending as LF."""
    too_large = InputError(f"{path}: larger than the limit of {max_bytes >> 20} MiB; split it")
    try:
        if path.stat().st_size > max_bytes:
            raise too_large
        with path.open("rb") as stream:
            data = stream.read(max_bytes + 1)  # A pipe has no size to ask for.
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if len(data) > max_bytes:
        raise too_large
    try:
        text = data.decode(json.detect_encoding(data))  # UTF-8, -16 or -32, for any text.
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not Unicode text; save it as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def is_ours(path: Path, marker: bytes) -> bool:
    """Whether a regular file has `marker` near its start, as those that we wrote do."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return marker in stream.read(_HEAD_BYTES)


def check_replaceable(path: Path, marker: bytes) -> None:
    """Refuse a path that holds anything but an empty file or our own earlier output."""
    if not path.exists() or is_ours(path, marker) or (path.is_file() and not path.stat().st_size):
        return
    raise InputError(
        f"{path}: exists and is not earlier output of this command, so it stays as it is; "
        "choose another name or move it away"
    )


@contextlib.contextmanager
def replacing(path: Path, marker: bytes) -> Iterator[BinaryIO]:
    """A stream whose contents replace `path` whole when the block ends, or not at all.

    What is written must contain `marker` in its first 4 KiB, so that the next run knows the file.
    """
    check_replaceable(path, marker)
    with _Draft(path) as draft:
        with draft.writing() as stream:
            yield stream
        draft.commit()


def write_bytes(path: Path, data: bytes, marker: bytes) -> None:
    """Write a whole file by way of `replacing`."""
    with replacing(path, marker) as stream:
        stream.write(data)


def write_together(contents: Mapping[Path, bytes]) -> None:
    """Replace no file until all are on the disk. The caller has checked that they are ours."""
    with contextlib.ExitStack() as stack:
        drafts = [(stack.enter_context(_Draft(path)), data) for path, data in contents.items()]
        for draft, data in drafts:
            with draft.writing() as stream:
                stream.write(data)
        for draft, data in drafts:
            draft.commit(data)


def remove_drafts(folder: Path) -> None:
    """Clear away what a killed run left behind."""
    for draft in folder.glob(_DRAFT_NAME.format("?" * 12)):
        draft.unlink(missing_ok=True)


class _Draft:
    """A file's next contents, under another name in its folder until they are whole."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._target = Path(os.path.realpath(path))  # Keep a symbolic link; replace what it names.
        self._draft = self._target.with_name(_DRAFT_NAME.format(os.urandom(6).hex()))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            self._draft.unlink()

    @contextlib.contextmanager
    def writing(self) -> Iterator[BinaryIO]:
        with self._explained():
            self._draft.parent.mkdir(parents=True, exist_ok=True)
            with self._draft.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            with contextlib.suppress(FileNotFoundError):
                shutil.copymode(self._target, self._draft)

    def commit(self, data: bytes | None = None) -> None:
        with self._explained():
            try:
                self._draft.replace(self._target)
            except FileNotFoundError:
                # Under `make -j`, a twin run may have finished first and cleared the drafts.
                if self._target.read_bytes() != data:
                    raise

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (FileExistsError, NotADirectoryError):
            raise InputError(
                f"{self._path}: a file stands where a folder must; choose another path"
            ) from None
        except OSError as error:
            raise SetupError(
                f"{self._path}: cannot be written ({error.strerror}); earlier output is intact. "
                "Check the free space and the folder's permissions"
            ) from None
