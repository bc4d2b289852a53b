"""What every run does around the library's call: its file, its ranks, and its warnings."""

import contextlib
import logging
import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nshmc import _options
from nshmc._call import Command
from nshmc._types import Communicator, RunWarning, Stopped
from nshmc.result import Result, load

BROADCAST_BYTES = 1 << 30


def check_comm(comm: Communicator) -> None:
    if comm is not None and not (hasattr(comm, "py2f") and comm and comm.Is_intra()):
        raise ValueError("comm must be an intracommunicator of mpi4py, such as MPI.COMM_WORLD")


@contextlib.contextmanager
def together(comm: Communicator) -> Iterator[None]:
    """If the block fails on one rank it fails on all, and none is left waiting."""
    check_comm(comm)
    try:
        yield
    except BaseException as error:
        if comm is not None:
            comm.allgather(f"rank {comm.rank}: {error}")
        raise
    for fault in filter(None, [] if comm is None else comm.allgather(None)):
        raise ValueError(fault)


def shared(comm: Communicator, value: Any) -> Any:  # noqa: ANN401
    return value if comm is None else comm.bcast(value)


@contextlib.contextmanager
def scratch_folder(comm: Communicator) -> Iterator[Path]:
    """Hosts seldom share /tmp, so several ranks write in the working folder."""
    parent = None if comm is None or comm.size == 1 else os.getcwd()
    with contextlib.ExitStack() as stack:
        folder = ""
        with together(comm):
            if comm is None or comm.rank == 0:
                folder = stack.enter_context(tempfile.TemporaryDirectory("", ".nshmc-", parent))
        yield Path(shared(comm, folder))


def read_on_all(comm: Communicator, path: Path) -> bytes:
    contents = b""
    with together(comm):
        if comm is None or comm.rank == 0:
            contents = path.read_bytes()
    if comm is None:
        return contents
    starts = range(0, shared(comm, len(contents)), BROADCAST_BYTES)
    return b"".join(shared(comm, contents[at : at + BROADCAST_BYTES]) for at in starts)


def check_options(options: dict[str, Any]) -> None:
    for name in {"resume", "keep_checkpoint", "time_limit"} & options.keys():
        if options[name] and "output" not in options:
            raise ValueError(f"{name} needs a file to keep the run in; give output= too")


def run(command: Command, options: dict[str, Any]) -> Result | None:
    """Runs the command, into a scratch file if it has no output. A dry run returns None."""
    comm = command.comm
    speaks = comm is None or comm.rank == 0
    command.shows_progress = speaks and not options.get("quiet")
    with contextlib.ExitStack() as stack:
        if "output" not in options:
            scratch = stack.enter_context(scratch_folder(comm)) / "result.h5"
            command.words = [command.words[0], f"--output={scratch}", *command.words[1:]]
        try:
            printed = command.run()
        except (ValueError, RuntimeError, Stopped) as error:
            raise type(error)(_options.reword(str(error))) from None
        notes = pass_on(command.heard)
        if options.get("dry_run"):
            print(printed, end="")
            return None
        result = (
            load(options["output"]) if "output" in options else Result(read_on_all(comm, scratch))
        )
    result.notes = notes
    return result


def pass_on(heard: list[str]) -> list[str]:
    """Issues the warnings, and logs and returns the notes."""
    notes = []
    for line in heard:
        kind, _, text = _options.reword(line).partition(": ")
        if kind == "warning":
            warnings.warn(text, RunWarning, stacklevel=5)
        else:
            logging.getLogger("nshmc").info("%s", text)
            notes.append(text)
    return notes
