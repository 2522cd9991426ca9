"""The ledger: each published number beside ours, with a verdict that is checked whenever it is recomputed.

A printed value is given as its text, as in "8,508", "0.049" or "−5.7", because its digits set the precision
of the comparison. It is only ever the thing compared against.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from trialnb.display import Table
from trialnb.kinds import Choice
from trialnb.progress import progress

PAPERS = {
    "petkau": "Petkau",
    "chappell": "Chappell et al. 2017",
    "sormani": "Sormani et al. 1999",
    "van-den-elskamp": "van den Elskamp et al. 2010",
    "den-hertog": "den Hertog et al. 2008 (PAIS)",
}
STAND_IN_DIFFERS = "stand-in-differs"
VERDICTS = {
    "differs": "The value or claim does not follow from the paper's own figures or stated method.",
    STAND_IN_DIFFERS: "Our simulated patients give another answer. They are not the paper's, so this is not held "
    "against it.",
    "needs-data": "It depends on figures that were never published.",
    "within-simulation": "Our simulation agrees, within a tolerance fixed beforehand.",
    "within-rounding": "Inputs that round to the printed ones give it; they are declared as inferred.",
    "exact": "The printed inputs give the printed value.",
}


@dataclass(frozen=True)
class Entry:
    """One published number or claim. `verdict` is as recorded; `holds` is whether recomputing bears it out."""

    paper: str
    where: str
    printed: float | str
    ours: float | str | None
    verdict: str
    reason: str
    holds: bool
    decimals: int = 0

    @property
    def status(self) -> str:
        """The verdict, but "differs" for either kind of difference."""
        return "differs" if self.verdict == STAND_IN_DIFFERS else self.verdict

    def shown(self, value: float | str | None) -> str:
        """`printed` or `ours`, to the precision of the print."""
        if value is None or isinstance(value, str):
            return value or "–"
        return f"{round(value, self.decimals) + 0:,.{self.decimals}f}".replace("-", "−")

    def to_dict(self) -> dict[str, Any]:
        names = ("paper", "where", "printed", "ours", "status", "verdict", "reason", "holds")
        return {name: getattr(self, name) for name in names}


def value(printed: str) -> float:
    return float(printed.replace(",", "").replace("−", "-"))


def _decimals(printed: str) -> int:
    return len(printed.partition(".")[2])


def rounds_to(ours: float, printed: str) -> bool:
    """Whether `ours` lies within half a unit of the last printed digit."""
    return bool(abs(ours - value(printed)) <= 0.5 * 10.0 ** -_decimals(printed) * (1 + 1e-9))


@dataclass
class Ledger:
    """Collects one paper's entries. The method that is called records the verdict."""

    paper: str
    entries: list[Entry] = field(default_factory=list)

    def filled(self, *parts: Callable[["Ledger"], None]) -> list[Entry]:
        """The entries, once each part has recorded its own."""
        for part in parts:
            part(self)
        return self.entries

    def _add(self, where: str, printed: str, ours: float, verdict: str, reason: str, holds: bool) -> None:
        decimals = _decimals(printed)
        self.entries.append(
            Entry(self.paper, where, value(printed), float(ours), verdict, reason, bool(holds), decimals)
        )

    def exact(self, where: str, printed: str, ours: float, reason: str) -> None:
        self._add(where, printed, ours, "exact", reason, rounds_to(ours, printed))

    def within_rounding(self, where: str, printed: str, ours: float, reason: str) -> None:
        """`ours` comes from inferred inputs, which `reason` declares."""
        self._add(where, printed, ours, "within-rounding", reason, rounds_to(ours, printed))

    def within_simulation(self, where: str, printed: str, ours: float, tolerance: float, reason: str) -> None:
        self._add(where, printed, ours, "within-simulation", reason, abs(ours - value(printed)) <= tolerance)

    def differs(
        self,
        where: str,
        printed: str,
        ours: float,
        recorded: str,
        reason: str,
        tolerance: float = 0.0,
        verdict: str = "differs",
    ) -> None:
        """It holds while `ours` is not the printed value and is still the `recorded` one, within `tolerance`."""
        stays = rounds_to(ours, recorded) or abs(ours - value(recorded)) <= tolerance
        self._add(where, printed, ours, verdict, reason, stays and not rounds_to(ours, printed))

    def needs_data(self, where: str, printed: str, reason: str) -> None:
        self.entries.append(Entry(self.paper, where, printed, None, "needs-data", reason, True))

    def claim(self, where: str, printed: str, ours: str, verdict: str, reason: str, *, true: bool) -> None:
        """A claim, put in our own words. `true` is what the computation says of it: false where it differs."""
        verdict = Choice(*VERDICTS).parse("verdict", verdict)
        holds = bool(true) != verdict.endswith("differs")
        self.entries.append(Entry(self.paper, where, printed, ours, verdict, reason, holds))


@dataclass(frozen=True)
class Verification:
    """Recomputed entries of the ledger."""

    entries: tuple[Entry, ...]

    @property
    def moved(self) -> tuple[Entry, ...]:
        """The entries that have left their recorded status."""
        return tuple(entry for entry in self.entries if not entry.holds)

    def to_dict(self) -> dict[str, Any]:
        return {"entries": [entry.to_dict() for entry in self.entries], "moved": len(self.moved)}

    def counts(self) -> list[list[str]]:
        """A table of entries by paper and verdict, header first."""
        groups = {title: [e for e in self.entries if e.paper == paper] for paper, title in PAPERS.items()}
        verdicts = list(reversed(VERDICTS))
        return [["Paper", *verdicts, "all"]] + [
            [title, *(str(sum(e.verdict == each for e in group)) for each in verdicts), str(len(group))]
            for title, group in (groups | {"All": list(self.entries)}).items()
            if group
        ]

    def __repr__(self) -> str:
        header, *rows = self.counts()
        lines = [Table(header, rows).text(), ""]
        lines += [f"{name}: {meaning}" for name, meaning in VERDICTS.items() if name.endswith("differs")]
        lines += [
            f"No longer {e.verdict}: {PAPERS[e.paper]}, {e.where}: printed {e.shown(e.printed)}, ours {e.shown(e.ours)}"
            for e in self.moved
        ]
        return "\n".join(lines if self.moved else [*lines, "Every entry keeps its recorded status."])


def verify(papers: Iterable[str] | str = ()) -> Verification:
    """Recompute the published numbers of some papers, or of all five."""
    names = [
        Choice(*PAPERS).parse("paper", each) for each in ([papers] if isinstance(papers, str) else papers)
    ]
    entries: list[Entry] = []
    with progress("Recomputing", "papers", len(names or PAPERS)) as advance:
        for name in dict.fromkeys(names or PAPERS):
            entries += import_module(f"trialnb.papers.{name.replace('-', '_')}").entries()
            advance(1)
    return Verification(tuple(entries))
