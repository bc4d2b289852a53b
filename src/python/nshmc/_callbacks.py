"""An energy's functions as C calls them."""

import ctypes as c
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from nshmc._types import Array
from nshmc._variables import Variables

FUNCTION = c.CFUNCTYPE(c.c_int, c.c_void_p, c.c_size_t, c.c_void_p, c.c_void_p)
FUNCTION_OF_THREE_ARRAYS = c.CFUNCTYPE(
    c.c_int, c.c_void_p, c.c_size_t, c.c_void_p, c.c_void_p, c.c_void_p
)
THREE_ARRAYS = {
    "prox": "x, mu, out",
    "log_density": "x, value, gradient",
}  # the others have x and out


def compiled(function: object) -> Any:  # noqa: ANN401
    """The ctypes pointer of a compiled function, such as Numba's cfunc; otherwise None."""
    pointer = getattr(function, "ctypes", function)
    return pointer if isinstance(pointer, c._CFuncPtr) else None  # type: ignore[attr-defined]


@dataclass(frozen=True)
class LogDensity:
    """A function whose argument and gradient are shaped like the variables."""

    function: Callable[[Any], Any]
    variables: Variables


class Views(dict[int, dict[str, Array]]):
    """Caches NumPy views of the library's buffers by address, since it reuses a few buffers."""

    def __init__(self, variables: Variables) -> None:
        self.variables = variables

    def __missing__(self, address: int) -> dict[str, Array]:
        flat = np.asarray((c.c_double * self.variables.size).from_address(address))
        return self.setdefault(address, self.variables.split(flat))


def vectors(length: int) -> Views:
    return Views(Variables({"x": (length,)}, is_dict=False))


def refuse_gradient(variables: Variables, gradient: object) -> NoReturn:
    if variables.is_dict and not isinstance(gradient, Mapping):
        raise ValueError("the log density's gradient must be a dict, like start")
    parts: Mapping[str, Any] = (
        gradient if isinstance(gradient, Mapping) and variables.is_dict else {"x": gradient}
    )
    variables.check_names("the log density's gradient", parts, whole=True)
    for name, shape in variables.shapes.items():
        if np.shape(parts[name]) != shape:
            raise ValueError(
                f"the log density's gradient has the shape {np.shape(parts[name])} for {name}, "
                f"whose shape is {shape}"
            )
    raise ValueError("the log density's gradient must hold real numbers")


@dataclass
class Callbacks:
    """Keeps an energy's callbacks alive during a run, and collects the exceptions they raise."""

    dim: int
    raised: list[BaseException] = field(default_factory=list)
    pointers: list[Any] = field(default_factory=list)

    def address(
        self,
        name: str,
        function: Any,  # noqa: ANN401
        may_sum: bool = False,
        length: int | None = None,
    ) -> int | None:
        """With `may_sum`, a Python function may return one number for all coordinates."""
        if function is None:
            return None
        kind = FUNCTION_OF_THREE_ARRAYS if name in THREE_ARRAYS else FUNCTION
        shaped = function if isinstance(function, LogDensity) else None
        function = shaped.function if shaped else function
        pointer = compiled(function)
        if pointer is None and not callable(function):
            raise ValueError(f"the energy's {name} is not a function")
        if pointer is None and name == "log_density":
            views = Views(shaped.variables) if shaped else vectors(self.dim)
            pointer = kind(self.wrap_log_density(function, views))
        elif pointer is None:
            pointer = kind(self.wrap(name, function, may_sum, length or self.dim))
        elif pointer.argtypes and len(pointer.argtypes) != len(kind._argtypes_):
            arrays = THREE_ARRAYS.get(name, "x, out")
            raise ValueError(
                f"a compiled {name} takes (user, dim, {arrays}), and returns the int 0"
            )
        self.pointers.append(pointer)
        return c.cast(pointer, c.c_void_p).value

    def wrap(
        self, name: str, function: Callable[..., Any], may_sum: bool, length: int
    ) -> Callable[..., int]:
        inputs, outputs = vectors(self.dim), vectors(length)

        def call(_user: int, _dim: int, at: int, second: int, third: int = 0) -> int:
            try:
                x = inputs[at]["x"].copy()  # which the function may keep or change
                answer = np.asarray(
                    function(x, inputs[second]["x"].copy()) if third else function(x)
                )
                out = outputs[third or second]["x"]
                if answer.dtype.kind not in "biuf":
                    raise ValueError(f"the energy's {name} must return real numbers")
                if answer.shape == out.shape:
                    out[...] = answer
                elif answer.size == 1 and (may_sum or length == 1):
                    out[0] = answer.item()
                else:
                    raise ValueError(
                        f"the energy's {name} returned the shape {answer.shape}, and must give one "
                        f"value for each of the {length} coordinates"
                        + (", or their sum" if may_sum else "")
                    )
            except BaseException as error:
                self.raised.append(error)
                return 1
            return 0

        return call

    def wrap_log_density(self, function: Callable[[Any], Any], views: Views) -> Callable[..., int]:
        variables, values, asarray = views.variables, vectors(1), np.asarray
        is_dict = variables.is_dict

        def call(_user: int, _dim: int, at: int, value_at: int, gradient_at: int) -> int:
            try:
                x = {
                    name: part.copy() if part.ndim else part[()] for name, part in views[at].items()
                }
                answer = function(x if is_dict else x["x"])
                if not isinstance(answer, (tuple, list)) or len(answer) != 2:
                    raise ValueError(
                        "the function must return a pair, the log density and its gradient, as "
                        "jax.value_and_grad does"
                    )
                value, gradient = asarray(answer[0]), answer[1]
                if value.size != 1 or value.dtype.kind not in "iuf":
                    raise ValueError("the log density must be one real number; sum its terms")
                values[value_at]["x"][...] = value
                for name, out in views[gradient_at].items():
                    try:
                        part = asarray(gradient[name] if is_dict else gradient)
                    except (LookupError, TypeError):
                        refuse_gradient(variables, gradient)
                    if part.shape != out.shape or part.dtype.kind not in "iuf":
                        refuse_gradient(variables, gradient)
                    out[...] = part
            except BaseException as error:
                self.raised.append(error)
                return 1
            return 0

        return call

    def release(self) -> None:
        """The wrappers and this object refer to each other."""
        self.pointers.clear()
