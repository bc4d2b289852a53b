"""An image as the program reads it."""

from pathlib import Path

from program import read, run


def pixels_of(name):
    """In the shape that the file has."""
    run("degrade", name, output="copy.h5", force=True)
    return read("copy.h5")["image"]


def refusal(name):
    message = run("denoise", name, output="refused.h5", status=2).stderr
    assert message.count("\n") == 1 and str(name).split(":")[0] in message
    assert not list(Path().glob("refused*"))
    return message
