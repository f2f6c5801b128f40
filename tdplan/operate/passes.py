"""Passes over all blocks of one stage, repeated at other prices until the yearly caps are met."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
import xarray as xr

from tdplan import tuning
from tdplan.backend.workers import Workers
from tdplan.operate.block import Block, Figures, Outcome, Task
from tdplan.operate.caps import Variants
from tdplan.operate.operator import Failure
from tdplan.operate.relaxation import WarmStarts
from tdplan.operate.year import Year

# Gives the operation that is known for a block.
Known = Callable[[Block], xr.Dataset]


class BlockStore(Protocol):
    """Where finished blocks wait, so that memory need not hold them and a resumed command need not repeat them."""

    def put(self, name: str, figures: Figures, packed: bytes = b"") -> None: ...

    def get(self, name: str) -> Figures | None: ...


@dataclass(eq=False)
class Passed:
    """What passes over a stage have found. `relaxed_usd` is its operation as the LPs see it, at the best `prices`.

    `names` has a stored operation for each block, if some choice meets the caps. `cuts` has, for each whole pass, its
    prices and its blocks' parts of the cut. `least_excess` is how far the best operations pass each cap,
    and `integer_excess` what whole numbers add to that.
    """

    prices: np.ndarray
    relaxed_usd: float = -np.inf
    lps_meet_caps: bool = False
    names: list[str] = field(default_factory=list)
    cuts: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    failure: Failure | None = None
    least_excess: np.ndarray = field(default_factory=lambda: np.zeros(0))
    integer_excess: np.ndarray | None = None


class Passes:
    """`key` tells this year from others in the store. `on_block` is told of each block as it is done."""

    def __init__(
        self,
        year: Year,
        workers: Workers,
        store: BlockStore,
        key: str,
        on_block: Callable[[Block, Task, int, Outcome], None],
    ) -> None:
        self._year, self._workers, self._store, self._key, self._on_block = year, workers, store, key, on_block
        self._order, self._starts = list(range(len(year.spans))), dict[tuple[int, int], WarmStarts]()
        self.are_large = year.columns > tuning.COLUMNS_FOR_PROCESSES

    def put_first(self, hours: list[int]) -> None:
        """A pass ends at its first failure, so the likeliest go first."""
        self._order = list(dict.fromkeys([*self._year.span_of_hour[hours].tolist(), *self._order]))

    def _name(self, stage: int, number: int, task: Task, is_known: bool = False) -> str:
        """It tells apart all that a block's outcome depends on."""
        asked = self._key, len(self._year.spans), task.operates, task.strengthen is None, task.ignores_costs, is_known
        arrays = [each.tobytes() for each in (task.point, task.prices, task.budget) if each is not None]
        digest = hashlib.sha256(b"".join([repr((*asked, task.gap)).encode(), *arrays])).hexdigest()
        return f"{digest[:16]}-{stage}-{number}"

    def _each(
        self, stage: int, tasks: dict[int, Task], known: Known | None = None
    ) -> Iterator[tuple[int, str, Outcome]]:
        blocks = self._year.blocks[stage]
        names = {number: self._name(stage, number, task, known is not None) for number, task in tasks.items()}
        stored = {number: self._store.get(name) for number, name in names.items()}
        todo = [number for number, figures in stored.items() if figures is None]
        outcomes = self._workers.each(
            Block.run,
            [blocks[number] for number in todo],
            [tasks[number] for number in todo],
            [self._starts.get((stage, number)) for number in todo],
            (known and known(blocks[number]) for number in todo),
            are_large=self.are_large,
        )
        for done, (number, figures) in enumerate(stored.items(), 1):
            outcome = next(outcomes) if figures is None else Outcome(figures)
            if figures is None and outcome.failure is None:
                self._starts[stage, number] = outcome.warm_starts
                self._store.put(names[number], outcome.figures, outcome.packed)
            self._on_block(blocks[number], tasks[number], done, outcome)
            yield number, names[number], outcome

    def run(
        self,
        stage: int,
        task: Task,
        passes: int = 1 + len(tuning.CAP_PRICE_STEPS),
        hopeless_usd: float = np.inf,
        enough_usd: float | None = None,
        known: Known | None = None,
    ) -> Passed:
        """It ends once a choice that meets the caps is within `enough_usd` of the best, by default the task's gap.

        It gives up on the caps once the operation at their prices costs more than `hopeless_usd`.
        """
        like, count, passed = self._year.investments, len(self._order), Passed(task.prices)
        relaxed, operated, names = Variants(like, count, False), Variants(like, count, True), list[tuple[int, str]]()
        deciding = operated if task.operates else relaxed

        def take(number: int, name: str, figures: Figures) -> None:
            operated.add(number, float(figures["searched_usd"]), figures["excess"])
            names.append((number, name))

        for attempt in range(passes):
            task, parts = replace(task, prices=deciding.next_prices()) if attempt else task, dict[int, Figures]()
            for number, name, outcome in self._each(
                stage, dict.fromkeys(self._order, task), None if attempt else known
            ):
                if outcome.failure is not None:
                    self.put_first(list(outcome.failure.periods))
                    return replace(passed, failure=outcome.failure)
                parts[number] = outcome.figures
                if task.operates:
                    take(number, name, outcome.figures)
                    if attempt and enough_usd is not None and operated.is_settled(enough_usd):
                        break
            else:
                if task.operates:
                    operated.end_pass(task.prices)
                if all("relaxed_usd" in figures for figures in parts.values()):
                    for number, figures in parts.items():
                        relaxed.add(number, float(figures["relaxed_usd"]), figures["relaxed_excess"])
                    relaxed.end_pass(task.prices)
                    if all("cut" in figures for figures in parts.values()):
                        passed.cuts.append((task.prices, np.array([parts[number]["cut"] for number in range(count)])))
                    if relaxed.least_usd > passed.relaxed_usd:
                        passed.prices, passed.relaxed_usd = task.prices, relaxed.least_usd
            tolerance_usd = task.gap * abs(deciding.least_usd) if enough_usd is None else enough_usd
            if task.operates and attempt and not operated.is_settled(tolerance_usd):
                # A block cannot take a mix of its operations, so each that should is operated to the mix's limits.
                budgets = {
                    n: replace(task, prices=0 * task.prices, budget=b, measure=None)
                    for n, b in operated.budgets().items()
                }
                for number, name, outcome in self._each(stage, budgets):
                    if outcome.failure is None:
                        take(number, name, outcome.figures)
            if deciding.is_settled(tolerance_usd) or relaxed.least_usd > hopeless_usd:
                break
        if task.operates and (used := operated.best()[1]) is not None:
            passed.names = [name for _, name in sorted(names[at] for at in used)]
        if task.operates:
            passed.least_excess = operated.least_excess()
        if relaxed.least_usd > -np.inf:
            passed.lps_meet_caps = relaxed.best()[0] < np.inf and relaxed.least_usd <= hopeless_usd
            passed.integer_excess = passed.least_excess - relaxed.least_excess() if task.operates else None
        return passed
