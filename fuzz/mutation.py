"""Edits JSON by its structure. Flipping bytes alone seldom gets past the syntax."""

import copy
from collections.abc import Iterator
from typing import Any

ODD_VALUES: tuple[Any, ...] = (
    *(None, True, False, [], {}, [[]], [None], {"": None}, ["1", 2]),
    *(0, 1, -1, 2, 3, 7, 31, 33, 100, 255, 1000, 8000, 65536, 2**31 - 1, 2**31, 2**64, 10**400),
    *(0.5, -0.5, 0.999, 1e-9, 1e-300, 1e6, 1e9, 1e30, -1e30, 1e308),
    *("", " ", "0", "-1", "inf", "nan", "1e999", "\u0663", "\u00b2", "\0", "\ud800", "x" * 600),
)


def edited(document: Any, script: bytes, extra: tuple[Any, ...] = ()) -> Any:
    """A copy with an edit for each four bytes: two for the place, then the deed and the value."""
    root = [copy.deepcopy(document)]
    values = ODD_VALUES + extra
    for start in range(0, len(script) - 3, 4):
        where, deed, what = (
            int.from_bytes(script[start : start + 2]),
            *script[start + 2 : start + 4],
        )
        places = list(_places(root))
        parent, key = places[where % len(places)]
        if deed % 8 == 0 and parent is not root:
            del parent[key]
        elif deed % 8 == 1:
            donor, donor_key = places[(where + what) % len(places)]
            parent[key] = copy.deepcopy(donor[donor_key])
        elif deed % 8 == 2 and type(parent[key]) in (int, float) and abs(parent[key]) < 1e300:
            parent[key] = type(parent[key])(parent[key] * what / 32)
        else:
            parent[key] = copy.deepcopy(values[what % len(values)])
    return root[0]


def _places(node: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from _places(node[key])
