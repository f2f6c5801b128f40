"""The errors that tdplan raises on purpose."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input. `row` counts as a spreadsheet does: the file's first line is 1."""

    cause: str
    file: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        place = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        where = ", ".join(part for part in place if part)
        return f"{where}: {self.cause}" if where else self.cause


class InputError(Exception):
    """Bad input or usage, with every fault found. Commands exit with 2."""

    def __init__(self, faults: str | Fault | Iterable[Fault]) -> None:
        if isinstance(faults, str):
            faults = Fault(faults)
        self.faults = (faults,) if isinstance(faults, Fault) else tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class SolverError(Exception):
    """The solver failed, or gave something that does not pass the check. Commands exit with 70."""


OUT_OF_MEMORY = (
    "The memory ran out. To need less, use fewer periods (`tdplan cluster --count`), stages or cost segments, "
    "fewer --workers, or --mode uncoordinated."
)


def out_of_memory_text(size: str) -> str:
    return f"{OUT_OF_MEMORY} The model has {size}." if size else OUT_OF_MEMORY


class OutOfMemoryError(MemoryError):
    """With the size of the model that did not fit. Commands exit with 4."""


def is_out_of_memory(error: BaseException) -> bool:
    """A limit on memory can also show as a thread or a library that cannot start."""
    signs = ("can't start new thread", "bad_alloc", "Cannot allocate memory", "failed to map segment")
    return isinstance(error, MemoryError) or any(sign in str(error) for sign in signs)
