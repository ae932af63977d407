"""Where the node under test runs: on a port, or in an emulator that we start."""

import contextlib
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ehwsn_deploy import boards
from ehwsn_deploy.errors import InputError, SetupError
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.hil.session import Session, open_transport
from ehwsn_deploy.policy import AnyPolicy


@dataclass(frozen=True)
class Target:
    """A port; or else the board's emulator, with `firmware` or with what we build."""

    board: boards.Board | StrPath
    port: str | None
    firmware: StrPath | None
    baud: int
    patience_s: float

    def __post_init__(self) -> None:
        boards.load_board(self.board)
        if self.port is not None and self.firmware is not None:
            raise InputError(
                "a firmware file runs in an emulator, so it cannot go with a port; "
                "program the board with `ehwsn-deploy flash`, and give the port alone"
            )
        if self.firmware is not None and not Path(self.firmware).is_file():
            raise InputError(f"{self.firmware}: no such file; build it with `ehwsn-deploy build`")
        if not (0 < self.patience_s <= 3600 and self.baud > 0):
            raise InputError("give a baud rate above 0, and a patience above 0 and up to 3600 s")

    @property
    def is_built_here(self) -> bool:
        """Whether we build the firmware, and so can choose its node."""
        return self.port is None and self.firmware is None

    @contextlib.contextmanager
    def connect(self, policy: AnyPolicy, node_name: str | None) -> Iterator[Session]:
        """A session with the target. The policy and the node are needed only to build."""
        if self.port is not None:
            with open_transport(self.port, self.baud, self.patience_s) as transport:
                yield Session(transport)
            return
        with tempfile.TemporaryDirectory(prefix="ehwsn-") as folder:
            firmware = self.firmware
            if firmware is None:
                assert node_name is not None
                firmware = boards.build(policy, node_name, self.board, folder).elf
            with boards.emulate(self.board, firmware) as emulator:
                try:
                    # An emulator's pty never returns, and its name may pass to another program.
                    with open_transport(
                        emulator.port, self.baud, self.patience_s, reopen=False
                    ) as transport:
                        yield Session(transport)
                except SetupError:
                    emulator.check()  # If it has died, that is the better explanation.
                    raise
