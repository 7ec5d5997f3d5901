"""Numbers, lists and times, as a protocol or a report writes them."""

import math
from collections.abc import Iterable

from repmeas.companion.tables import format_number


def figures(value: float, significant: int = 6) -> str:
    """Without an exponent or trailing zeros, and with a true minus sign.

    >>> figures(-1234.5678, 3), figures(0.000012345, 3), figures(14.0)
    ('−1235', '0.0000123', '14')
    """
    text = format_number(float(value), places(value, significant))
    return text.rstrip("0").rstrip(".") if "." in text else text


def places(value: float, significant: int) -> int:
    """The decimal places that show so many significant figures."""
    return max(0, significant - 1 - math.floor(math.log10(abs(value)))) if value else 0


def series(items: Iterable[object]) -> str:
    """A list in a sentence.

    >>> series([2, 4, 6])
    '2, 4 and 6'
    """
    *first, last = map(str, items)
    return f"{', '.join(first)} and {last}" if first else last


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}" if number == 1 else f"{number:,} {thing}s"


def timed(times: Iterable[float], unit: str, significant: int = 6) -> str:
    """Visits by their times.

    >>> timed([-1, 0], "month"), timed([6], "month")
    ('months −1 and 0', 'month 6')
    """
    shown = [figures(time, significant) for time in times]
    return f"{unit} {shown[0]}" if len(shown) == 1 else f"{unit}s {series(shown)}"


def p_value(p: float) -> str:
    """Never rounded up to a level that it is below, such as 0.05."""
    if p < 0.001:
        return "p < 0.001"
    digits = 3
    while any(p < level <= round(p, digits) for level in (0.025, 0.05)):
        digits += 1
    return f"p = {p:.{digits}f}"
