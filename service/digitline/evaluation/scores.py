"""String and digit errors, with 95% intervals."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

_Z = 1.959964  # standard deviations that hold 95% of a normal distribution


@dataclass(frozen=True, slots=True)
class Rate:
    """`count` in `total`, and the interval `low` to `high` around that share."""

    count: int
    total: int
    low: float
    high: float

    @property
    def share(self) -> float:
        """Count over total, or 0 when there is nothing to count."""
        return self.count / self.total if self.total else 0.0

    def to_dict(self) -> dict[str, Any]:
        """The rate as JSON types."""
        return {"rate": self.share if self.total else None, **asdict(self)}

    def __str__(self) -> str:
        return f"{self.share:.1%} ({self.low:.1%} to {self.high:.1%})" if self.total else "-"


def proportion(count: int, total: int) -> Rate:
    """Independent trials, with Wilson's interval."""
    return Rate(count, total, *(_wilson(count / total, total) if total else (0.0, 1.0)))


def clustered_rate(counts: Sequence[int], sizes: Sequence[int]) -> Rate:
    """Errors that come in groups, as digits do in strings.

    Wilson's interval, on the number of independent trials that would vary as much as the groups do.
    """
    count, total = sum(counts), sum(sizes)
    if not total:
        return Rate(count, total, 0.0, 1.0)
    share = count / total
    variance = sum((c - share * n) ** 2 for c, n in zip(counts, sizes, strict=True)) / total**2
    if share > 1:  # insertions
        margin = _Z * math.sqrt(variance)
        low = max(0.0, min(share - margin, _wilson(1, total)[0]))
        return Rate(count, total, low, share + margin)
    trials = min(total, share * (1 - share) / variance) if variance else total
    return Rate(count, total, *_wilson(share, max(trials, len(sizes))))


def _wilson(share: float, trials: float) -> tuple[float, float]:
    pull = _Z**2 / trials
    centre = (share + pull / 2) / (1 + pull)
    margin = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return max(0.0, min(share, centre - margin)), min(1.0, max(share, centre + margin))


def align(said: Sequence[str], heard: Sequence[str]) -> list[tuple[str, str]]:
    """Pairs (said, heard) with the fewest edits. "" marks an insertion or a deletion."""
    edits = [list(range(len(heard) + 1))]
    for i, expected in enumerate(said, start=1):
        row = [i]
        for j, found in enumerate(heard):
            row.append(min(edits[-1][j] + (expected != found), edits[-1][j + 1] + 1, row[j] + 1))
        edits.append(row)

    pairs = []
    i, j = len(said), len(heard)
    while i or j:
        if i and j and edits[i][j] == edits[i - 1][j - 1] + (said[i - 1] != heard[j - 1]):
            i, j = i - 1, j - 1
            pairs.append((said[i], heard[j]))
        elif i and edits[i][j] == edits[i - 1][j] + 1:
            i -= 1
            pairs.append((said[i], ""))
        else:
            j -= 1
            pairs.append(("", heard[j]))
    return pairs[::-1]


@dataclass(frozen=True)
class Scores:
    """How a set of digit strings was heard."""

    string_error: Rate
    digit_error: Rate  # substitutions, insertions and deletions, over the digits said
    substitutions: int
    insertions: int
    deletions: int
    confusions: dict[tuple[str, str], int]  # (said, heard) -> times, commonest first

    def to_dict(self) -> dict[str, Any]:
        """The scores as JSON types."""
        return {
            "string_error": self.string_error.to_dict(),
            "digit_error": self.digit_error.to_dict(),
            "substitutions": self.substitutions,
            "insertions": self.insertions,
            "deletions": self.deletions,
            "confusions": [
                {"said": said, "heard": heard, "count": count}
                for (said, heard), count in self.confusions.items()
            ],
        }


def score(pairs: Iterable[tuple[Sequence[str], Sequence[str]]]) -> Scores:
    """Score (said, heard) strings."""
    confusions: Counter[tuple[str, str]] = Counter()
    errors, lengths = [], []
    for said, heard in pairs:
        wrong = [pair for pair in align(said, heard) if pair[0] != pair[1]]
        confusions.update(wrong)
        errors.append(len(wrong))
        lengths.append(len(said))
    insertions = sum(count for (said, _), count in confusions.items() if not said)
    deletions = sum(count for (_, heard), count in confusions.items() if not heard)
    return Scores(
        proportion(sum(map(bool, errors)), len(errors)),
        clustered_rate(errors, lengths),
        sum(errors) - insertions - deletions,
        insertions,
        deletions,
        dict(confusions.most_common()),
    )
