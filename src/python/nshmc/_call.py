"""Runs one of the program's commands in this process.

The library works on a thread of its own, while the caller's thread shows progress and handles
Ctrl-C. A new thread also gets a new OpenMP team, without which a forked child would hang.
"""

import contextvars
import ctypes as c
import os
import sys
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from nshmc import _library
from nshmc._types import Communicator, Stopped

ERRORS = {1: RuntimeError, 2: ValueError, 75: Stopped}
QUIET_SECONDS = 2.0


class Turn:
    """HDF5 and FFTW's planner serve one thread at a time."""

    lock = threading.Lock()
    holder: int | None = None
    forked_in_a_run = False

    @classmethod
    def after_fork(cls) -> None:
        cls.forked_in_a_run |= cls.holder is not None
        cls.lock, cls.holder = threading.Lock(), None


os.register_at_fork(after_in_child=Turn.after_fork)


class Progress:
    """Rewrites one line in a terminal or a notebook. In a log, adds lines at growing intervals."""

    def __init__(self) -> None:
        self.began = self.shown = time.monotonic()
        self.rewrites = sys.stderr.isatty() or "ipykernel" in sys.modules
        self.width = 0

    def show(self, fraction: float) -> None:
        now = time.monotonic()
        pause = 0 if self.rewrites else QUIET_SECONDS + (self.shown - self.began) / 4
        if now - self.began < QUIET_SECONDS or now - self.shown < pause or fraction >= 1:
            return
        self.shown = now
        line = f"nshmc: {int(100 * fraction):2d}% done"
        if fraction > 0:
            line += f", {(now - self.began) * (1 - fraction) / fraction:.0f} s left"
        if self.rewrites:
            self.width = max(self.width, len(line))
        sys.stderr.write("\r" + line.ljust(self.width) if self.rewrites else line + "\n")
        sys.stderr.flush()

    def erase(self) -> None:
        if self.width:
            sys.stderr.write("\r" + " " * self.width + "\r")


@dataclass
class Command:
    words: Sequence[str]
    arrays: Sequence[_library.HeldArray] = ()
    energy: _library.Energy | None = None
    comm: Communicator = None
    shows_progress: bool = False
    heard: list[str] = field(default_factory=list)
    printed: str = ""
    operator: _library.Operator | None = None

    def describe(self) -> _library.Call:
        words = [os.fsencode(word) for word in ("nshmc", *self.words)]
        if any(b"\0" in word for word in words):
            raise ValueError("an option has a null character")
        heard = self.heard
        return _library.Call(
            len(words),
            (c.c_char_p * (len(words) + 1))(*words),
            len(self.arrays),
            (_library.HeldArray * len(self.arrays))(*self.arrays),
            c.pointer(self.energy) if self.energy else None,
            c.pointer(self.operator) if self.operator else None,
            self.comm is not None,
            0 if self.comm is None else self.comm.py2f(),
            _library.NOTE(lambda _, text: heard.append(text.decode(errors="replace"))),
        )

    def work(self, library: c.CDLL, call: _library.Call, done: threading.Event) -> None:
        try:
            while not Turn.lock.acquire(timeout=0.1):
                if call.stop:
                    return
            Turn.holder = threading.get_ident()
            library.binding_run(c.byref(call))
            Turn.holder = None
            Turn.lock.release()
            self.printed = c.string_at(call.printed or b"").decode(errors="replace")
            library.binding_free(call.printed)
        finally:
            done.set()

    def run(self) -> str:
        """Returns what the program would have printed."""
        if Turn.holder == threading.get_ident():
            raise RuntimeError("nshmc cannot be called from one of its own callbacks")
        if Turn.forked_in_a_run:
            raise RuntimeError(
                "this process was forked during a run; use multiprocessing.get_context('spawn')"
            )
        call, done = self.describe(), threading.Event()
        work = (self.work, _library.load(), call, done)
        worker = threading.Thread(target=contextvars.copy_context().run, args=work, name="nshmc")
        progress = Progress() if self.shows_progress and sys.stderr else None
        try:
            worker.start()
            while not done.wait(0.1):
                if progress:
                    progress.show(call.progress)
        finally:
            call.stop = 1
            wait_out(worker, done)
            if progress:
                progress.erase()
        if call.status:
            raise ERRORS[call.status](call.message.decode(errors="replace"))
        return self.printed


def wait_out(worker: threading.Thread, done: threading.Event) -> None:
    """The library still reads the caller's arrays, so a second Ctrl-C must wait too."""
    while worker.ident is not None:
        try:
            done.wait()
            return worker.join()
        except KeyboardInterrupt:
            continue
