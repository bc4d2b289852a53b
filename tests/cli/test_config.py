"""Config files, as people save them."""

from pathlib import Path

import pytest
from program import run, sample

pytestmark = pytest.mark.sanitize
PLAIN = "target = gg\nscale = 2.5\nleapfrog-steps = 3\ndraws = 10\nwarmup = 0\n"


def config_of(content, **options):
    Path("run.ini").write_bytes(content)
    return sample(config="run.ini", **options)["@config"]


def test_every_way_of_saving_reads_the_same():
    hurried = (
        "; a run\n[Sampler]\n  Target: 'GG'  # which\n\tscale=\u00a0\u201c2.5\u201d\n"
        f'Leapfrog_Steps = "3" ; few\n#{"x" * 500}\n\n--draws = 1e1\nwarmup = 0\nQuiet = Yes'
    )
    expected = config_of(PLAIN.encode())
    assert "scale = 2.5\n" in expected and "leapfrog-steps = 3\n" in expected
    for content in [
        hurried.encode(),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace("\n", "\r").encode(),
        hurried.replace("\n", "\r\n").encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.encode("utf-32"),
        ("# caf\u00e9\n" + PLAIN).encode("cp1252"),
    ]:
        assert config_of(content) == expected


def test_the_command_line_wins():
    assert "\ndraws = 7\n" in config_of(PLAIN.encode(), draws=7)


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ("shape = 2,5", "write 2.5"),
        ("chians = 2", "did you mean 'chains'"),
        ("sigma = 2", "unknown option 'sigma'"),
        ("chains 2", "expected 'name = value'"),
        ("chains =", "missing"),
        ("draws = 5", "already set on line 4"),
        ('output = "a.h5', "closing"),
        ("force = maybe", "true or false"),
        ("config = other.ini", "command line only"),
    ],
)
def test_a_mistake_is_named_with_its_line(line, fix):
    Path("run.ini").write_text(f"{PLAIN}{line}\nthin = 1\n")
    message = run("sample", config="run.ini", output="out.h5", status=2).stderr
    assert "'run.ini': line 6" in message and fix in message
