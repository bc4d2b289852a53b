"""Timing and tables, for the benchmarks."""

import subprocess
import time
from pathlib import Path


def timed(function, *arguments, **options):
    began = time.perf_counter()
    value = function(*arguments, **options)
    return value, time.perf_counter() - began


def peak_memory(words):
    """Runs a command. Returns its peak of memory in bytes, and its log."""
    timer = ["/usr/bin/time", "--output=peak", "--format=%M"]
    said = subprocess.run(timer + words, check=True, capture_output=True, text=True).stderr
    return 1024 * int(Path("peak").read_text()), said


def print_table(title, header, rows):
    print(f"\n{title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def print_machine():
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    print(f"{len(names)} cores of {names[0]}")
