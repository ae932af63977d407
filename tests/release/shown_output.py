"""Compare the output that a page shows with what its commands print, and bring it up to date.

A page shows excerpts: runs of lines, with a line of `...` between them. Within a line, `...` stands
for whatever differs from run to run, such as a time. Blank lines and widths of columns are ignored.
"""

import difflib
import itertools
import math
import re
from decimal import Decimal

GAP = "..."
# Another processor rounds differently, and a simulation then takes another path.
TOLERANCE = 0.02
FRACTION = r"\d+\.\d+(?:e[-+]?\d+)?|\d+e[-+]\d+"


def same_line(shown, printed):
    """Whole numbers and words must be equal, and fractions close."""
    parts = re.split(f"({re.escape(GAP)}|{FRACTION})", " ".join(shown.split()))
    pattern = "".join(
        re.escape(part) if place % 2 == 0 else ".*" if part == GAP else rf"({FRACTION}|\d+)"
        for place, part in enumerate(parts)
    )
    found = re.fullmatch(pattern, " ".join(printed.split()))
    numbers = [part for part in parts[1::2] if part != GAP]
    return bool(found) and all(map(close, numbers, found.groups()))


def close(shown, printed):
    last_digit = 10.0 ** Decimal(shown).as_tuple().exponent
    return math.isclose(float(shown), float(printed), rel_tol=TOLERANCE, abs_tol=1.01 * last_digit)


def aligned(shown, printed):
    """Each shown line beside the printed line that it stands for, or beside None for a gap."""
    rest = [line.rstrip() for line in printed.splitlines() if line.strip()]
    for is_gap, lines in itertools.groupby(shown.splitlines(), lambda line: line.strip() == GAP):
        lines = list(lines)
        found = iter(())
        if not is_gap:
            excerpt = [line for line in lines if line.strip()]
            start = likeliest_start(excerpt, rest)
            found = itertools.chain(rest[start:], itertools.repeat(""))
            rest = rest[start + len(excerpt) :]
        yield from ((line, next(found, None) if line.strip() else None) for line in lines)


def likeliest_start(excerpt, printed):
    def likeness(start):
        return sum(
            2 if same_line(ours, theirs) else difflib.SequenceMatcher(None, ours, theirs).ratio()
            for ours, theirs in zip(excerpt, printed[start:], strict=False)
        )

    return max(range(len(printed)), key=likeness, default=0)


def differences(shown, printed):
    pairs = aligned(shown, printed)
    return [pair for pair in pairs if pair[1] is not None and not same_line(*pair)]


def refreshed(shown, printed):
    """The same excerpts as they are printed today. An empty block gets all of the output."""
    if not shown.strip():
        return printed
    lines = [
        ours if theirs is None or (GAP in ours and same_line(ours, theirs)) else theirs
        for ours, theirs in aligned(shown, printed)
    ]
    return "\n".join(lines) + "\n"
