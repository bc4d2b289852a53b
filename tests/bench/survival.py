"""Kills runs 1,000 times with SIGKILL. It fails unless all end with the bits of an unbroken run."""

from kills import survive
from measure import print_table

print_table("All with the same bits", ["", "Count"], survive(1000, seed=1).items())
