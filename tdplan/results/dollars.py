"""Money as text."""

import math

_MOST_DECIMALS = 6


def dollars(usd: float | None, sign: str = "") -> str:
    """Whole dollars from 100 on, cents below that, and three significant digits below 1. `sign` may be "+"."""
    if usd is None:
        return "none"
    size = round(abs(usd), _MOST_DECIMALS)
    if not 0 < size < 100:
        return f"{usd:{sign}z,.0f}"
    decimals = min(2 - math.floor(math.log10(min(size, 1))), _MOST_DECIMALS)
    whole, fraction = f"{usd:{sign}.{decimals}f}".split(".")
    return f"{whole}.{fraction.rstrip('0'):0<2}"
