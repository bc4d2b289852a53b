"""What `nshmc report` runs: launch.py PROGRAM RESULT PAGE PLANE [TRUTH].

A complaint goes to standard output, for the program to pass on. Exit status 2 means bad input, and
3 that this Python lacks a package.
"""

import importlib.util
import sys

if (3, 10) > sys.version_info or not all(map(importlib.util.find_spec, ["h5py", "matplotlib"])):  # noqa: SIM300
    sys.exit(3)

from nshmc_report.main import main  # noqa: E402

sys.exit(main(*sys.argv[1:]))
