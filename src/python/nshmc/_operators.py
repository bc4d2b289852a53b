"""A matrix or a LinearOperator as the library takes it: real, with two rows for a complex datum."""

import ctypes as c
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nshmc import _arrays, _library
from nshmc._types import Array


def as_pairs(name: str, given: object) -> tuple[NDArray[Any], bool]:
    """Complex numbers get a last axis of their two parts. Also says whether they were complex."""
    given = _arrays.with_its_mask(given)
    if not np.iscomplexobj(given):
        return _arrays.numbers(name, given), False
    values = np.ma.filled(np.ma.asarray(given), np.nan)
    return np.stack(
        [_arrays.numbers(name, values.real), _arrays.numbers(name, values.imag)], -1
    ), True


@dataclass
class LentOperator:
    """Keeps its arrays and callbacks alive for a run, with the first exception that one raised."""

    shape: tuple[int, int]
    has_complex_data: bool
    kept: list[Any] = field(default_factory=list)
    raised: list[BaseException] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return self.shape[0] * (1 + self.has_complex_data)

    def struct(self, **fields: object) -> _library.Operator:
        return _library.Operator(c.sizeof(_library.Operator), self.rows, self.shape[1], **fields)

    def address(self, values: NDArray[Any], kind: type) -> int:
        self.kept.append(np.ascontiguousarray(values, kind))
        return int(self.kept[-1].ctypes.data)

    def dense(self, matrix: NDArray[Any]) -> _library.Operator:
        rows = np.stack([matrix.real, matrix.imag], 1) if self.has_complex_data else matrix
        return self.struct(values=self.address(rows, float))

    def sparse(self, given: Any) -> _library.Operator:  # noqa: ANN401
        matrix = given.tocsr()
        if self.has_complex_data:
            from scipy import sparse

            in_turn = np.arange(self.rows).reshape(2, -1).T.ravel()
            matrix = sparse.vstack([matrix.real, matrix.imag], "csr")[in_turn]
        return self.struct(
            values=self.address(matrix.data, float),
            row_starts=self.address(matrix.indptr, np.int64),
            column_indices=self.address(matrix.indices, np.int64),
        )

    def callbacks(self, operator: Any) -> _library.Operator:  # noqa: ANN401
        def forward(image: Array) -> NDArray[Any]:
            data = checked("matvec", operator.matvec(image), self.shape[0])
            if self.has_complex_data:
                return np.ascontiguousarray(data, complex).view(float)
            if np.iscomplexobj(data) and np.abs(data.imag).max() > 1e-5 * np.abs(data.real).max():
                raise ValueError("the operator gives complex values, and the data are real")
            return data.real

        def adjoint(data: Array) -> NDArray[Any]:
            try:
                image = operator.rmatvec(data.view(complex) if self.has_complex_data else data)
            except NotImplementedError:
                raise ValueError("the operator has no adjoint; give it an rmatvec") from None
            return checked("rmatvec", image, self.shape[1]).real

        return self.struct(
            forward=self.wrap(forward, self.shape[1], self.rows),
            adjoint=self.wrap(adjoint, self.rows, self.shape[1]),
        )

    def wrap(self, function: Callable[[Array], NDArray[Any]], inputs: int, outputs: int) -> Any:  # noqa: ANN401
        def call(_user: int, given: int, out: int) -> int:
            try:
                # A copy, which the function may keep or change.
                answer = function(np.array((c.c_double * inputs).from_address(given)))
                np.asarray((c.c_double * outputs).from_address(out))[:] = answer
            except BaseException as error:
                self.raised.append(error)
                return 1
            return 0

        self.kept.append(_library.LINEAR_MAP(call))
        return self.kept[-1]


def checked(name: str, answer: object, count: int) -> NDArray[Any]:
    values = np.asarray(answer)
    if values.size != count or values.dtype.kind not in "biufc":
        raise ValueError(f"the operator's {name} must return {count} numbers, not {values.shape}")
    return values.ravel()


def lend(
    operator: Any,  # noqa: ANN401
    data: NDArray[Any] | None,
    is_complex: bool,
) -> tuple[LentOperator, _library.Operator]:
    """`data` is as `as_pairs` gives it, or None for a file's."""
    calls = hasattr(operator, "matvec") and hasattr(operator, "rmatvec")
    if not calls and not hasattr(operator, "tocsr"):
        operator = np.asarray(operator)
    if not calls and (len(operator.shape) != 2 or operator.dtype.kind not in "biufc"):
        raise ValueError(
            "the operator must be an array of two axes, a SciPy sparse matrix, a LinearOperator, "
            "a FourierMask or a file's name"
        )
    rows, columns = map(int, operator.shape)
    if not calls and is_complex != (operator.dtype.kind == "c"):
        kinds = ("complex", "real") if is_complex else ("real", "complex")
        raise ValueError(
            "the data are {}, and the matrix is {}; both must be real, or both complex".format(
                *kinds
            )
        )
    count = rows if data is None else math.prod(data.shape[: data.ndim - is_complex])
    if count != rows:
        raise ValueError(
            f"there are {count} data, and the operator has {rows} rows; it needs one for each"
        )
    lent = LentOperator((rows, columns), is_complex)
    how = lent.callbacks if calls else lent.sparse if hasattr(operator, "tocsr") else lent.dense
    return lent, how(operator)
