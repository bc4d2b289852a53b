"""The manual's commands and Python run, and its links lead somewhere."""

import os
import re
import subprocess
import sys

from program import BUILD, ROOT


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    assert found
    return "".join(found)


def test_the_tutorial_and_then_the_post_processing():
    environment = {**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}"}
    environment |= {"NSHMC_PYTHON": sys.executable, "MPLBACKEND": "agg"}
    for words in (
        ["sh", "-ec", blocks("docs/tutorial.md", "sh")],
        [sys.executable, "-c", blocks("docs/post-processing.md", "python")],
    ):
        subprocess.run(words, env=environment, check=True, timeout=300)


def test_links():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            assert not anchor or f"# {anchor}\n".replace("-", " ") in path.read_text().lower()
