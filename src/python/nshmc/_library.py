"""Loads the C library, and mirrors the structs of binding/binding.h."""

import atexit
import ctypes as c
import functools
import re
from pathlib import Path

MOST_AXES = 32

# By the start of a library's file name: Debian's package and conda-forge's.
PACKAGES = {
    "libmpi": ("openmpi-bin", "openmpi"),
    "libhdf5": ("libhdf5-openmpi-dev", "'hdf5=*=mpi_openmpi_*'"),
    "libfftw3": ("libfftw3-dev libfftw3-mpi-dev", "'fftw=*=mpi_openmpi_*'"),
    "libgsl": ("libgsl-dev", "gsl"),
    "libwcs": ("wcslib-dev", "wcslib"),
    "libsleef": ("libsleef-dev", "sleef"),
    "libgomp": ("libgomp1", "libgomp"),
    "libomp": ("libomp-dev", "llvm-openmp"),
    "libpng": ("libpng-dev", "libpng"),
    "libjpeg": ("libjpeg-dev", "libjpeg-turbo"),
    "libtiff": ("libtiff-dev", "libtiff"),
    "libexpat": ("libexpat1-dev", "expat"),
    "libcfitsio": ("libcfitsio-dev", "cfitsio"),
    "libpopt": ("libpopt-dev", "popt"),
    "libinih": ("libinih-dev", "inih"),
    "libjansson": ("libjansson-dev", "jansson"),
    "libbz2": ("libbz2-dev", "bzip2"),
    "libz": ("zlib1g-dev", "zlib"),
}

NOTE = c.CFUNCTYPE(None, c.c_void_p, c.c_char_p)
LINEAR_MAP = c.CFUNCTYPE(c.c_int, c.c_void_p, c.c_void_p, c.c_void_p)


class Dimension(c.Structure):
    _fields_ = [("name", c.c_char_p), ("values", c.c_void_p), ("unit", c.c_char_p)]


class Packing(c.Structure):
    _fields_ = [("kind", c.c_int), ("bits", c.c_int), ("swapped", c.c_bool)]


class HeldArray(c.Structure):
    _fields_ = [
        ("name", c.c_char_p),
        ("values", c.c_void_p),
        ("packing", Packing),
        ("rank", c.c_int),
        ("lengths", c.c_int64 * MOST_AXES),
        ("strides", c.c_int64 * MOST_AXES),
        ("letters", c.c_char_p),
        ("names", c.c_char_p),
        ("dimensions", Dimension * MOST_AXES),
    ]


class Term(c.Structure):
    _fields_ = [
        ("size", c.c_size_t),
        ("kind", c.c_int),
        *((name, c.c_double) for name in ("l1", "l2", "weight")),
        *((name, c.c_void_p) for name in ("weights", "groups", "lower", "upper")),
    ]


class Energy(c.Structure):
    _fields_ = [
        ("size", c.c_size_t),
        ("dim", c.c_size_t),
        ("user", c.c_void_p),
        ("value", c.c_void_p),
        ("prox", c.c_void_p),
        ("subgradient", c.c_void_p),
        ("separable", c.c_bool),
        ("smooth_value", c.c_void_p),
        ("smooth_gradient", c.c_void_p),
        ("smooth_separable", c.c_bool),
        ("thread_safe", c.c_bool),
        ("start", c.c_void_p),
        ("names", c.POINTER(c.c_char_p)),
        ("mass", c.c_int),
        ("skip_check", c.c_bool),
        ("term", c.POINTER(Term)),
        *((name, c.c_void_p) for name in ("scales", "lower", "upper", "log_density", "starts")),
        ("start_count", c.c_size_t),
        ("transform", c.c_void_p),
        ("transformed_dim", c.c_size_t),
        ("variables", c.POINTER(c.c_char_p)),
    ]


class Operator(c.Structure):
    _fields_ = [
        *((name, c.c_size_t) for name in ("size", "rows", "columns")),
        *((name, c.c_void_p) for name in ("values", "row_starts", "column_indices")),
        ("forward", LINEAR_MAP),
        ("adjoint", LINEAR_MAP),
        ("user", c.c_void_p),
    ]


class Call(c.Structure):
    _fields_ = [
        ("word_count", c.c_int),
        ("words", c.POINTER(c.c_char_p)),
        ("array_count", c.c_int),
        ("arrays", c.POINTER(HeldArray)),
        ("energy", c.POINTER(Energy)),
        ("op", c.POINTER(Operator)),
        ("has_comm", c.c_bool),
        ("comm", c.c_int),
        ("note", NOTE),
        ("stop", c.c_int),
        ("progress", c.c_double),
        ("printed", c.c_void_p),
        ("status", c.c_int),
        ("message", c.c_char * 2048),
    ]


def explain(error: OSError) -> str:
    missing = re.match(r"(lib[^/:]+): cannot open", str(error))
    for start, (debian, conda) in PACKAGES.items():
        if missing and missing[1].startswith(start):
            return (
                f"nshmc needs the system library {missing[1]}; run 'apt-get install {debian}' or "
                f'"conda install -c conda-forge {conda}". If that gives another version, build '
                "nshmc on this machine"
            )
    return f"nshmc's library cannot be loaded; install nshmc again ({error})"


@functools.cache
def load() -> c.CDLL:
    try:
        library = c.CDLL(str(Path(__file__).with_name("libnshmc_binding.so")))
    except OSError as error:
        raise ImportError(explain(error)) from error
    library.binding_struct_bytes.restype = c.c_size_t
    if library.binding_struct_bytes() != sum(map(c.sizeof, (Call, HeldArray, Energy, Operator))):
        raise ImportError("nshmc's library is of another version; install nshmc again")
    library.binding_dimension_letter.restype = c.c_char
    library.binding_free.argtypes = [c.c_void_p]
    atexit.register(library.binding_finish)
    return library
