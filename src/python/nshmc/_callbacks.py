"""An energy's functions as C calls them."""

import ctypes as c
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nshmc._types import Array

FUNCTION = c.CFUNCTYPE(c.c_int, c.c_void_p, c.c_size_t, c.c_void_p, c.c_void_p)
PROX = c.CFUNCTYPE(c.c_int, c.c_void_p, c.c_size_t, c.c_void_p, c.c_void_p, c.c_void_p)


def compiled(function: object) -> Any:  # noqa: ANN401
    """The ctypes pointer of a compiled function, such as Numba's cfunc; otherwise None."""
    pointer = getattr(function, "ctypes", function)
    return pointer if isinstance(pointer, c._CFuncPtr) else None  # type: ignore[attr-defined]


@dataclass
class Callbacks:
    """Keeps them alive for a run, with the first exception that one raised."""

    dim: int
    raised: list[BaseException] = field(default_factory=list)
    pointers: list[Any] = field(default_factory=list)
    views: dict[int, Array] = field(default_factory=dict)

    def view(self, address: int) -> Array:
        if address not in self.views:
            self.views[address] = np.asarray((c.c_double * self.dim).from_address(address))
        return self.views[address]

    def address(self, name: str, function: Any, may_sum: bool = False) -> int | None:  # noqa: ANN401
        """With `may_sum`, a Python function may return one number for all coordinates."""
        if function is None:
            return None
        kind = PROX if name == "prox" else FUNCTION
        pointer = compiled(function)
        if pointer is None and not callable(function):
            raise ValueError(f"the energy's {name} is not a function")
        if pointer is None:
            pointer = kind(self.wrap(name, function, may_sum))
        elif pointer.argtypes and len(pointer.argtypes) != len(kind._argtypes_):
            arguments = "user, dim, x, mu, out" if name == "prox" else "user, dim, x, out"
            raise ValueError(f"a compiled {name} takes ({arguments}), and returns the int 0")
        self.pointers.append(pointer)
        return c.cast(pointer, c.c_void_p).value

    def wrap(self, name: str, function: Callable[..., Any], may_sum: bool) -> Callable[..., int]:
        def call(_user: int, _dim: int, *addresses: int) -> int:
            try:
                # Copies, which the function may keep or change.
                answer = np.asarray(function(*(self.view(at).copy() for at in addresses[:-1])))
                out = self.view(addresses[-1])
                if answer.dtype.kind not in "biuf":
                    raise ValueError(f"the energy's {name} must return real numbers")
                if answer.shape == out.shape:
                    out[:] = answer
                elif answer.size == 1 and (may_sum or self.dim == 1):
                    out[0] = answer.item()
                else:
                    raise ValueError(
                        f"the energy's {name} returned the shape {answer.shape}, and must give one "
                        f"value for each of the {self.dim} coordinates"
                        + (", or their sum" if may_sum else "")
                    )
            except BaseException as error:
                self.raised.append(error)
                return 1
            return 0

        return call

    def release(self) -> None:
        """The wrappers and this object refer to each other."""
        self.pointers.clear()
        self.views.clear()
