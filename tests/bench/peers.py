"""nshmc beside other samplers, on the same densities and cores. Rewrites its tables and plot in
docs/. Name some of its parts to run only those: image, counts, vectors, cores."""

import contextlib
import io
import os
import sys


def main():
    cores = sorted(os.sched_getaffinity(0))[:2]
    assert len(cores) == 2, "this benchmark needs two cores"
    # The tests' settings, which put idle ranks and threads to sleep, are not a user's.
    os.environ |= {"OMP_NUM_THREADS": "1", "OMPI_MCA_mpi_yield_when_idle": "0"}
    os.environ.pop("OMP_WAIT_POLICY", None)
    os.sched_setaffinity(0, cores[:1])
    from peer import contests, publish  # only now, since importing JAX starts its threads

    parts = {
        "image": contests.compare_on_the_image,
        "counts": contests.compare_on_counts,
        "vectors": contests.compare_on_vectors,
        "cores": lambda: contests.compare_on_two_cores(cores),  # last: it frees the process
    }
    for name in sys.argv[1:]:
        if name not in parts:
            sys.exit(f"'{name}' is not a part; the parts are {', '.join(parts)}")
    for name in (name for name in parts if name in (sys.argv[1:] or parts)):
        with contextlib.redirect_stdout(io.StringIO()) as tables:
            parts[name]()
        print(tables.getvalue())
        publish.write_tables(name, tables.getvalue())


main()
