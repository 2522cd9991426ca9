"""A user's file, held apart from where it came from: its bytes, and the account of it that goes with a result."""

import hashlib
import os
import re
import stat
import sys
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from trialnb import limits
from trialnb.data import EXAMPLE, SNAPSHOT
from trialnb.errors import InputError, listing, quote
from trialnb.words import counted


@dataclass(frozen=True)
class Source:
    """A file's content and base name. Two sources are equal when their content is."""

    name: str = field(compare=False)
    content: bytes = field(repr=False)

    @classmethod
    def of(cls, data: Any) -> "Source":
        """Take a path, a DataFrame or a `Source`. Later changes to the file or the frame have no effect."""
        if isinstance(data, Source):
            return data
        if isinstance(data, str | os.PathLike):
            path = Path(os.fsdecode(data))
            return cls.from_bytes(path.name, _content(path))
        # A DataFrame can exist only once pandas is loaded, so there is no need to load it here.
        if "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame):
            from trialnb.data.raw import snapshot

            content = snapshot(data)
            return cls.from_bytes(example_in(content) or "DataFrame", content)
        raise InputError(f"Give the name of a file or a pandas DataFrame, not {quote(type(data).__name__)}.")

    @classmethod
    def from_bytes(cls, name: str, content: bytes) -> "Source":
        """Take an upload. Any folders in `name` are left out."""
        base = re.split(r"[/\\]", name)[-1].encode(errors="replace").decode().replace("\0", "")
        _check_size(base, len(content))
        return cls(base if base.strip(". ") else "data", bytes(content))

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    def __hash__(self) -> int:
        return hash(self.sha256)


def example_in(content: bytes) -> str:
    """The bundled example that a saved DataFrame was made from, if any."""
    found = re.match(re.escape(SNAPSHOT) + rb'"%b": "([a-z0-9-]{1,60})"' % EXAMPLE.encode(), content)
    return found[1].decode() if found else ""


def _content(path: Path) -> bytes:
    try:
        path = path.expanduser()
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{quote(path)} is a folder. Give the name of a file.")
        _check_size(path.name, status.st_size)
        with path.open("rb") as file:
            if stat.S_ISREG(status.st_mode):
                return file.read()
            # A pipe does not tell its size beforehand.
            content = bytearray()
            while part := file.read(1 << 20):
                content += part
                _check_size(path.name, len(content))
            return bytes(content)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"The file {quote(path, 200)} does not exist. Check its name and folder.") from None
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or "that is not a file name"
        raise InputError(f"The file {quote(path, 200)} could not be read: {cause}.") from None


def _check_size(name: str, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(
            f"{quote(name)} is larger than the limit of {limits.FILE_BYTES // 10**6:,} MB. "
            "Save only the columns that are needed."
        )


@dataclass(frozen=True)
class Usage:
    """Which rows and columns were used, and what was doubtful. It holds no identifier and no path.

    `dropped` gives rows by reason and `columns` the column by role. `notes` say how the file was read,
    and `labels` are those that it gives the columns used.
    A frequency table is first unfolded, so its figures count patients, and a note gives the file's own rows.
    """

    name: str
    sha256: str
    simulated: bool
    rows_read: int
    rows_used: int
    rows_dropped: int
    dropped: Mapping[str, int] = field(hash=False)
    columns: Mapping[str, str] = field(hash=False)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    labels: Mapping[str, str] = field(default_factory=dict, hash=False)

    def label(self, column: str) -> str:
        """What the file calls a column, for a reader; or else its name."""
        return self.labels.get(column, column)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"warnings": list(self.warnings), "notes": list(self.notes)}

    def tally(self) -> str:
        """How many were read, used and dropped, and why."""
        unit = "row" if "count" not in self.columns else "visit" if "time" in self.columns else "patient"
        reasons = "; ".join(f"{reason}: {rows:,}" for reason, rows in self.dropped.items())
        figures = (
            f"{counted(self.rows_read, unit)} read, {self.rows_used:,} used and {self.rows_dropped:,} dropped"
        )
        return f"{figures} ({reasons})" if reasons else figures

    def sentence(self) -> str:
        """The tally, the columns taken, and the notes."""
        roles = {"covariates" if role == "adjust" else role: column for role, column in self.columns.items()}
        taken = listing((f"{quote(column, 200)} as {role}" for role, column in roles.items()), most=40)
        labels = listing(
            (f"{quote(name)} as {quote(label, 200)}" for name, label in self.labels.items()), most=40
        )
        opening = f"{quote(self.name)}{' (simulated data)' if self.simulated else ''}: {self.tally()}."
        said = [f"Columns taken: {taken}." * bool(taken), f"The file labels {labels}." * bool(labels)]
        return " ".join([opening, *filter(None, said), *self.notes])
