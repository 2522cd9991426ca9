"""The kinds of value that a field can hold: how each is read, checked, described and written back."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from trialnb.errors import InputError, listing, quote


class Kind(ABC):
    """Reads a value as Python, YAML, papermill or the command line gives it."""

    metavar = "VALUE"
    repeatable = False  # whether its flag may be given several times, to make a list

    @abstractmethod
    def parse(self, name: str, value: Any) -> Any:
        """The value in its one stored form, or an `InputError` that names the field."""

    @abstractmethod
    def describe(self) -> str:
        """What is accepted, to follow "must be"."""

    def plain(self, value: Any) -> Any:
        """The stored value as JSON or YAML can hold it, and as `parse` takes it back."""
        return value

    def text(self, value: Any) -> str:
        """The stored value as it is typed after a flag."""
        return str(self.plain(value))

    def refuse(self, name: str, value: Any, advice: str = "") -> InputError:
        return InputError(f"`{name}` must be {self.describe()}, not {quote(value)}.{advice}")


@dataclass(frozen=True)
class Number(Kind):
    """A finite number. `above` and `below` exclude their bound; `least` and `most` include it."""

    above: float | None = None
    least: float | None = None
    below: float | None = None
    most: float | None = None

    metavar = "X"
    noun = "a number"

    def parse(self, name: str, value: Any) -> float:
        try:
            number = self.read(value)
        except (TypeError, ValueError, OverflowError):
            dressed = isinstance(value, str) and any(mark in value for mark in ",£$€")
            advice = " Give one number, with no comma or currency sign." if dressed else ""
            raise self.refuse(name, value, advice) from None
        if not self.holds(number):
            raise self.refuse(name, value, "" if "%" in str(value) else self.advice(number))
        # Squares and ratios of numbers beyond these leave floating point.
        if number and not 1e-30 <= abs(number) <= 1e30:
            raise InputError(f"`{name}` is too extreme at {number:g}: keep its size between 1e-30 and 1e30.")
        return number

    def read(self, value: Any) -> float:
        if type(value).__name__ == "bool":  # NumPy's too
            raise TypeError
        return float(value.replace("−", "-") if isinstance(value, str) else value)

    def holds(self, number: float) -> bool:
        return (
            math.isfinite(number)
            and (self.above is None or number > self.above)
            and (self.least is None or number >= self.least)
            and (self.below is None or number < self.below)
            and (self.most is None or number <= self.most)
        )

    def advice(self, number: float) -> str:
        return ""

    def describe(self) -> str:
        if self.least is not None and self.most is not None:
            return f"{self.noun} from {self.least:,.16g} to {self.most:,.16g}"
        bounds = {"above": self.above, "at least": self.least, "below": self.below, "at most": self.most}
        words = " and ".join(f"{word} {bound:,.16g}" for word, bound in bounds.items() if bound is not None)
        return f"{self.noun} that is {words}" if words else self.noun

    def text(self, value: Any) -> str:
        return repr(value).removesuffix(".0")


class Share(Number):
    """A fraction, which may be written as a percentage with its sign."""

    metavar = "SHARE"
    noun = "a share"

    def read(self, value: Any) -> float:
        if isinstance(value, str) and value.strip().endswith("%"):
            return round(super().read(value.strip()[:-1]) / 100, 14)
        return super().read(value)

    def advice(self, number: float) -> str:
        if number > 1 and self.holds(number / 100):
            return f" For {number:g} per cent, write {number / 100:g} or {number:g}%."
        return ""


class Whole(Number):
    """A whole number; 3.0 and 1e4 count."""

    metavar = "N"
    noun = "a whole number"

    def parse(self, name: str, value: Any) -> int:
        return int(super().parse(name, value))

    def holds(self, number: float) -> bool:
        return super().holds(number) and number == int(number)


class Choice(Kind):
    """One of a few words, in any letter case, with hyphens or underscores."""

    def __init__(self, *options: str) -> None:
        self.options = options
        self.metavar = "|".join(options) if len("".join(options)) < 30 else "NAME"

    def parse(self, name: str, value: Any) -> str:
        word = str(value).strip().lower().replace("_", "-")
        if word not in self.options:
            raise self.refuse(name, value)
        return word

    def describe(self) -> str:
        return listing(self.options, "or")


class Switch(Kind):
    """On or off; a flag with no value on the command line."""

    def parse(self, name: str, value: Any) -> bool:
        word = str(value).strip().lower()
        if word not in ("true", "false"):
            raise self.refuse(name, value)
        return word == "true"

    def describe(self) -> str:
        return "true or false"


@dataclass(frozen=True)
class Text(Kind):
    """A name, a label or a title. A number is taken as its digits."""

    metavar: str = "TEXT"

    def parse(self, name: str, value: Any) -> str:
        if (isinstance(value, Iterable) and not isinstance(value, str)) or not str(value).strip():
            raise self.refuse(name, value)
        return str(value).strip()

    def describe(self) -> str:
        return "text"


@dataclass(frozen=True)
class Several(Kind):
    """A tuple of one kind, from a list or from text with separators. Nest two, with ";", for a table."""

    each: Kind
    separator: str = ","

    def __post_init__(self) -> None:
        object.__setattr__(self, "metavar", f"{self.each.metavar}{self.separator}…")

    def parse(self, name: str, value: Any) -> tuple[Any, ...]:
        if isinstance(value, str):
            text = value.strip()
            # papermill's -p hands over a list as its text.
            if text[:1] + text[-1:] in ("[]", "()") and not isinstance(self.each, Text | Several):
                text = text[1:-1]
            items = text.split(self.separator) if text else []
        elif isinstance(value, Mapping | set | frozenset):
            raise self.refuse(name, value)
        elif getattr(value, "ndim", 1) == 2 and hasattr(value, "to_numpy"):
            items = list(value.to_numpy())
        else:
            items = list(value) if isinstance(value, Iterable) else [value]
        return tuple(self.each.parse(name, item) for item in items)

    def describe(self) -> str:
        return f"a list with “{self.separator}” between its items, each {self.each.describe()}"

    def plain(self, value: Any) -> list[Any]:
        return [self.each.plain(item) for item in value]

    def text(self, value: Any) -> str:
        return self.separator.join(self.each.text(item) for item in value)


COLUMN = Text("COL")
COLUMNS = Several(COLUMN)
LABEL = Text("LABEL")
POSITIVE = Number(above=0)
