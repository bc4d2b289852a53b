"""Keywords to the program's flags, and flags in its messages back to keywords."""

import difflib
import inspect
import os
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from nshmc._keywords import OPTIONS

Function = TypeVar("Function", bound=Callable[..., Any])

KEYWORDS = {row.flag: (name, row.kind) for rows in OPTIONS.values() for name, row in rows.items()}
KEYWORDS |= {"--psf": ("psf", "image"), "--dim": ("dim", "value")}
KEYWORDS |= {"--matrix": ("the matrix", "image"), "--fourier-mask": ("the mask", "image")}


def given(command: str, options: Mapping[str, object]) -> dict[str, Any]:
    """The options that are not None. An unknown keyword raises TypeError."""
    for name in options.keys() - OPTIONS[command].keys():
        close = difflib.get_close_matches(name, OPTIONS[command], 1)
        hint = f"; did you mean '{close[0]}'?" if close else ""
        raise TypeError(f"{command}() got an unexpected keyword argument '{name}'{hint}")
    return {name: value for name, value in options.items() if value is not None}


def text_of(name: str, value: object) -> str:
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "iuf" or not 1 <= numbers.size <= 3:
        raise ValueError(f"{name} takes a number or a text, and not {type(value).__name__}")
    return ",".join(map(repr, numbers.ravel().tolist()))


def words(command: str, options: Mapping[str, object]) -> list[str]:
    found = []
    for name, value in options.items():
        row = OPTIONS[command][name]
        if row.kind != "flag":
            found.append(f"{row.flag}={text_of(name, value)}")
        elif not isinstance(value, bool | np.bool_ | int):
            raise ValueError(f"{name} is True or False, and not {value!r}")
        elif value:
            found.append(row.flag)
    return found


def reword(message: str) -> str:
    """'try --draws 330' becomes 'try draws=330'. Quoted names are the user's, and stay."""

    def replace(match: re.Match[str]) -> str:
        if match[1] not in KEYWORDS:
            return match[0]
        name, kind = KEYWORDS[match[1]]
        if kind == "flag":
            return f"{name}=True{match[2] or ''}"
        value = (match[2] or "").strip()
        if value.isalpha():
            return f'{name}="{value}"'
        return f"{name}={value}" if value else name

    values = r"\d+|auto|none|keep|infer|positive|double|stars"
    flag = rf"(?<![\w-])(--[a-z][a-z0-9-]*)( (?:{values})\b)?"
    return re.sub(rf"(?<!\w)'[^']*'|{flag}", replace, message)


def documented(function: Function) -> Function:
    """Puts the options of the command of that name in a function's signature and its help."""
    rows = OPTIONS[function.__name__]
    own = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.kind != parameter.VAR_KEYWORD and parameter.name not in rows
    ]
    own += [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in rows]
    function.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
    lines = [
        textwrap.fill(f"{name}: {reword(row.help)}", 96, subsequent_indent="    ")
        for name, row in rows.items()
    ]
    function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", *lines])
    return function
