"""Tables and plots, written into the pages under docs/papers."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parents[2] / "docs"
_STYLE = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.alpha": 0.3,
    "legend.frameon": False,
    "lines.markersize": 4,
}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table. Floats get one decimal, and None a dash."""

    def text(cell: object) -> str:
        return "-" if cell is None else f"{cell:.1f}" if isinstance(cell, float) else str(cell)

    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(text, line))} |" for line in lines)


def publish(page: str, name: str, markdown: str) -> None:
    """Print, and put between `<!-- name -->` and `<!-- /name -->` in docs/papers/PAGE.md."""
    print(markdown, end="\n\n", flush=True)
    path = DOCS / "papers" / f"{page}.md"
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    place = re.compile(f"{re.escape(opening)}.*?{re.escape(closing)}", re.DOTALL)
    text, found = place.subn(lambda _: f"{opening}\n{markdown}\n{closing}", path.read_text("utf-8"))
    if not found:
        raise SystemExit(f"{path} has no place marked {opening} ... {closing}")
    path.write_text(text, "utf-8")


@contextmanager
def figure(name: str, columns: int = 1) -> Iterator[Any]:
    """Axes, or a row of them, that are saved as docs/papers/NAME.png."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE):
        canvas = Figure(figsize=(2.6 + 2.6 * columns, 3.3), layout="constrained")
        yield canvas.subplots(1, columns)
        canvas.savefig(DOCS / "papers" / f"{name}.png", dpi=110, metadata={"Software": None})
