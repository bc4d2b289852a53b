"""The Python package's public names, as a release's fixture lists them."""

import inspect

import nshmc


def parameters(function):
    return [
        f"{'*' * (p.kind == p.KEYWORD_ONLY)}{p.name}"
        + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def public_names():
    """Each function or class with its parameters, of which a keyword-only one begins with *."""
    found = {name: getattr(nshmc, name) for name in nshmc.__all__}
    for owner in ("Energy", "Result", "terms"):
        for name, member in vars(found[owner]).items():
            origin = getattr(member, "__module__", "nshmc") or ""
            if (
                name[0] != "_"
                and not inspect.ismodule(member)
                and (owner != "terms" or origin == "nshmc.terms")
            ):
                found[f"{owner}.{name}"] = member
    return {
        name: parameters(member)
        if inspect.isfunction(member) or (inspect.isclass(member) and "__init__" in vars(member))
        else []
        for name, member in found.items()
    }
