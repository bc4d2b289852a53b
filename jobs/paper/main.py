"""Reruns the experiments of Chaari, Tourneret, Chaux and Batatia."""

import argparse
import tempfile
from pathlib import Path

import denoising
import dynamics
import sampling
from runner import Runner


def main() -> None:
    parser = argparse.ArgumentParser("jobs/paper/run.sh", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("results/paper"))
    parser.add_argument("--seeds", type=int, default=50, help="images get a tenth as many")
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    folder, seeds = arguments.folder, arguments.seeds
    folder.mkdir(parents=True, exist_ok=True)

    with tempfile.TemporaryDirectory() as scratch:
        runner = Runner(Path(scratch))
        dynamics.discretisations().savefig(folder / "discretisations.png")
        dynamics.proximity().savefig(folder / "prox.png")
        sampling.one_dimension(runner, seeds).savefig(folder / "one-dimension.png")
        sampling.more_dimensions(runner, seeds).savefig(folder / "more-dimensions.png")
        denoising.phantom(runner, max(1, seeds // 10)).savefig(folder / "denoising.png")
    print(f"\nThe figures are in {folder}")


if __name__ == "__main__":
    main()
