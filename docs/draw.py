"""Redraw the manual's pictures by running its snippets: python docs/draw.py [PAGE ...]

A picture is the figure that the snippets just above its link leave open, so it always shows what
the reader's own run would. A link with no figure above it, such as a benchmark's, is left alone.
"""

import contextlib
import doctest
import io
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parent
LINK = re.compile(r"!\[[^\]]*\]\(([^)]+\.png)\)")
DPI = 110


def run(text: str, names: dict) -> None:
    """Run the snippets in a piece of a page, with their output hidden."""
    with contextlib.redirect_stdout(io.StringIO()):
        for example in doctest.DocTestParser().get_examples(text):
            try:
                exec(example.source, names)
            except Exception:
                if example.exc_msg is None:
                    raise


def save(path: Path) -> None:
    """Write the current figure, and close all."""
    plt.savefig(path, dpi=DPI, pil_kwargs={"optimize": True})
    plt.close("all")
    print(f"Drew {path.relative_to(DOCS.parent)}")


def draw(page: Path) -> None:
    """Run a page from the top, and save a picture at each link."""
    pieces = LINK.split(page.read_text(encoding="utf-8"))
    names = {"__name__": "__main__"}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for text, link in zip(pieces[::2], pieces[1::2], strict=False):
            run(text, names)
            if plt.get_fignums():
                save((page.parent / link).resolve())


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for path in [Path(name).resolve() for name in sys.argv[1:]] or sorted(DOCS.rglob("*.md")):
        draw(path)
