"""Calls back to nshmc, so that a report's numbers agree with those of the other commands."""

import json
import subprocess
from dataclasses import dataclass
from typing import Any

from nshmc._call import Command


class InputError(ValueError):
    """The message is for the user."""


@dataclass
class Program:
    path: str

    def call(self, *words: str) -> str:
        done = subprocess.run([self.path, *words], capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise InputError(done.stderr.strip().rpartition("nshmc: error: ")[2])
        return done.stdout

    def ask(self, command: str, *words: str) -> Any:  # noqa: ANN401
        return json.loads(self.call(command, "--json", *words))


class Library(Program):
    """The same commands, within this process."""

    def call(self, *words: str) -> str:
        try:
            return Command(words).run()
        except (ValueError, RuntimeError) as error:
            raise InputError(str(error)) from None
