"""Numbers and messages as a reader sees them.

Format specifications do most of it. They round a half to even, and would show a power short of 1 as 100%.
"""

import math
import re
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Decimal, localcontext
from fractions import Fraction


def fixed(value: float, decimals: int) -> str:
    """To so many decimals, with a half rounded up as by hand: Python alone would print 21.25 as 21.2."""
    with localcontext(rounding=ROUND_HALF_UP):
        return f"{Decimal(f'{value:.15g}'):z,.{decimals}f}".replace("-", "−")


def figures(value: float, digits: int = 3) -> int:
    """The significant figures to show: all of a value as short as a typed one, and `digits` of any other."""
    return 6 if float(f"{value:.6g}") == float(f"{value:.13g}") else digits


def number(value: float, digits: int = 3) -> str:
    """To `digits` significant figures, but never rounding the whole part; with a true minus sign."""
    if not value or not math.isfinite(value) or not 1e-5 <= abs(value) < 1e12:
        return f"{value + 0:.{digits}g}".replace("-", "−")
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = fixed(value, decimals)
    return text.rstrip("0").rstrip(".") if decimals else text


def share_seen(share: float, decimals: int = 1) -> str:
    """A share that was counted, which unlike a chance can be 100%."""
    return f"{fixed(100 * share, decimals)}%"


def percent(share: float, decimals: int | None = None) -> str:
    """A share as a percentage. One short of 1 is never shown as 100%."""
    if decimals is None:
        if 1e-13 < share < 1e-7:  # a stringent level, which reads badly as a percentage with an exponent
            return f"{100 * share:.{3 - math.floor(math.log10(100 * share))}f}".rstrip("0") + "%"
        nines = math.ceil(-math.log10(1 - share)) if 0.9999 < share < 1 - 1e-13 else 0
        return f"{number(100 * share, max(4, nines + 1))}%"
    step = 10.0**-decimals
    if 100 - step / 2 <= 100 * share <= 100:
        return f"over {100 - step:.{decimals}f}%"
    return share_seen(share, decimals)


def p_text(p_value: float | None) -> str:
    """A p-value to two significant figures, or three where two would hide which side of 0.05 it is on."""
    if p_value is None:
        return "–"
    if p_value < 0.001:
        return "<0.001"
    short = f"{p_value:#.2g}"
    return f"{p_value:#.3g}" if float(short) == 0.05 else short


def p_phrase(p_value: float | None) -> str:
    """ "p = 0.032", "p < 0.001"."""
    text = p_text(p_value)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def ratio_words(allocation: float, treated_arms: int = 1) -> str:
    """Treated to control: "2:1", "2:3", "1:1:1"."""
    near = Fraction(allocation).limit_denominator(10)
    exact = abs(near / allocation - 1) < 0.002
    treated, control = near.as_integer_ratio() if exact else (number(allocation), 1)
    return f"{treated}:" * treated_arms + str(control)


def higher_or_lower(difference: float) -> str:
    """The direction of a difference, treated minus control, to follow its value."""
    return f" ({'higher' if difference > 0 else 'lower'} on treatment)" if difference else ""


def capital(text: str) -> str:
    """With a capital first letter, which the t of a t test never takes."""
    return text if text.startswith("t ") else text[:1].upper() + text[1:]


def counted(count: float, noun: str) -> str:
    """ "1 scan", "6 scans"."""
    return f"{number(count)} {noun}{'' if count == 1 else 's'}"


def renamed(message: str, show: Callable[[str], str]) -> str:
    """Rewrite the `argument` names in a message, leaving the user's own quoted text alone."""
    return re.sub(
        r"“[^”]*”|[`‘]([a-z]\w*)[`’]", lambda found: show(found[1]) if found[1] else found[0], message
    )


def plain(message: str) -> str:
    """A message for a reader who sees neither code nor flags."""
    return renamed(message, lambda name: f"‘{name}’")
