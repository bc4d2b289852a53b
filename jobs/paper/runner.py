"""Runs nshmc in a scratch folder."""

import json
import os
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from nshmc.report.plots import Array

PAPER = "--prox-scale 1 --accept joint --leapfrog-steps 10"


@dataclass
class Runner:
    folder: Path

    def call(self, words: str) -> str:
        command = [os.path.abspath(os.environ["NSHMC"]), *words.split()]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(done.stderr)
        return done.stdout

    def fetch(self, words: str, dataset: str) -> Array:
        self.call(f"{words} -o out.h5 --force")
        return self.read(dataset)

    def read(self, dataset: str) -> Array:
        """From the last output."""
        with h5py.File(self.folder / "out.h5") as file:
            return np.asarray(file[dataset], float)

    def save(self, name: str, image: Array) -> str:
        with h5py.File(self.folder / name, "w") as file:
            file["image"] = image
        return name

    def compare(self, clean: Array, image: Array) -> list[float]:
        files = f"{self.save('a.h5', clean)} {self.save('b.h5', image)}"
        figures = json.loads(self.call(f"compare {files} --peak {clean.max()} --json"))
        return [figures["snr"], figures["ssim"]]


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print()
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
