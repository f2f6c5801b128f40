"""Passes over all blocks of the year at one point, repeated at other prices until the yearly limits are met."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from tdplan.solve.parallel.threads import Workers
from tdplan.solve.search import Search
from tdplan.solve.transmission.stage import Bases
from tdplan.solve.year.block import Figures, Outcome, Pack, Task, YearBlock
from tdplan.solve.year.caps import PRICE_STEPS, Variants
from tdplan.solve.year.hours import Year
from tdplan.solve.year.planes import Planes

Offer = Callable[[np.ndarray, list[str]], None]


class Shelf(Protocol):
    """Where finished work waits, so that memory need not hold it and a resumed solve need not repeat it."""

    @property
    def pack(self) -> Pack: ...

    def put(self, name: str, figures: Figures, packed: bytes = b"") -> None: ...

    def get(self, name: str) -> Figures | None: ...

    def keep_only(self, names: set[str]) -> None:
        """Of all that was put with a packed operation."""


@dataclass(frozen=True, eq=False)
class Passed:
    """`relaxed_usd` is the year's operation as the LPs see it. `names` are on the shelf, one for each block, if an
    operation was chosen. `failure` has a block's number and its outcome. `is_worth_operating` says that the LPs meet
    the yearly limits at a cost that is not hopeless, and `integer_excess` is what whole numbers add to each limit."""

    relaxed_usd: float
    prices: np.ndarray
    names: list[str] = field(default_factory=list)
    failure: tuple[int, Outcome] | None = None
    is_worth_operating: bool = False
    integer_excess: np.ndarray | None = None


class Passes:
    """`order` has the blocks' numbers, those most likely to fail first. `stubborn` ones get an exact search."""

    def __init__(self, search: Search, year: Year, workers: Workers, shelf: Shelf) -> None:
        self._search, self._year, self._workers, self._shelf = search, year, workers, shelf
        self._columns = np.flatnonzero(search.model.program.is_investment)
        self.order, self.stubborn = list(range(len(year.blocks))), set[int]()
        self.planes, self._bases = Planes(self._columns), dict[int, Sequence[Bases]]()

    def put_first(self, blocks: list[int]) -> None:
        self.order = list(dict.fromkeys([*blocks, *self.order]))

    def _prefix(self, task: Task) -> str:
        """Of the names on the shelf. It tells apart all that a block's result depends on."""
        asked = repr((self._search.round, self._year.cap_factor, task.pack is None, task.lifts)).encode()
        arrays = [each.tobytes() for each in (task.point, task.prices, task.budget) if each is not None]
        return hashlib.sha256(b"".join([asked, *arrays])).hexdigest()[:16]

    def _put(self, name: str, figures: Figures, packed: bytes) -> None:
        with self._search.history.lock:
            self._search.history.check_open()
            self._shelf.put(name, figures, packed)

    def _each(self, task: Task) -> Iterator[tuple[int, str, Outcome]]:
        what = "operating the year" if task.pack else "bounding the year"
        prefix = self._prefix(task)
        known = {number: self._shelf.get(f"{prefix}-{number}") for number in self.order}
        todo = [number for number, figures in known.items() if figures is None]
        blocks, insists = [self._year.blocks[number] for number in todo], [number in self.stubborn for number in todo]
        bases = [self._bases.get(number, ()) for number in todo]
        outcomes = self._workers.each(YearBlock.run, blocks, [task] * len(todo), insists, bases)
        for done, (number, figures) in enumerate(known.items(), 1):
            self._search.status.activity = f"{what}, block {done} of {len(known)}"
            outcome, name = Outcome(figures) if figures is not None else next(outcomes), f"{prefix}-{number}"
            if figures is None and outcome.figures is not None:
                self._bases[number] = outcome.bases
                self._put(name, outcome.figures, outcome.packed)
            yield number, name, outcome

    def _within_budgets(self, task: Task, operated: Variants, names: list[tuple[int, str]]) -> None:
        """A block cannot take a mix of its operations, so each that should is operated anew to the mix's limits."""
        budgets = operated.budgets()
        tasks = [replace(task, prices=0 * task.prices, budget=budget) for budget in budgets.values()]
        outcomes = self._workers.each(YearBlock.run, [self._year.blocks[number] for number in budgets], tasks)
        for number, own, outcome in zip(budgets, tasks, outcomes, strict=True):
            if outcome.figures is not None:
                names.append((number, name := f"{self._prefix(own)}-{number}"))
                self._put(name, outcome.figures, outcome.packed)
                operated.add(number, float(outcome.figures["capped_usd"]), outcome.figures["excess"])

    def run(self, task: Task, hopeless_usd: float, keeps_prices: bool, offer: Offer) -> Passed:
        """It gives up on the limits once the operation at their prices costs more than `hopeless_usd`.

        Each choice of operations that meets them is offered at once, since better prices can take long.
        """
        like, count, operates = self._search.model.program, len(self.order), task.pack is not None
        relaxed, operated, names = Variants(like, count, False), Variants(like, count, True), list[tuple[int, str]]()
        deciding, best_prices, chosen = operated if operates else relaxed, task.prices, list[str]()
        for attempt in range(1 if task.lifts or keeps_prices else len(PRICE_STEPS) + 1):
            task = replace(task, prices=deciding.next_prices()) if attempt else task
            planes = dict[int, np.ndarray]()
            for number, name, outcome in self._each(task):
                if (figures := outcome.figures) is None:
                    self._search.record(replace(cut, columns=self._columns[cut.columns]) for cut in outcome.cuts)
                    self.put_first([number])
                    return Passed(np.inf, best_prices, failure=(number, outcome))
                planes[number] = figures["planes"]
                relaxed.add(number, float(figures["relaxed_usd"]), figures["relaxed_excess"])
                if operates:
                    operated.add(number, float(figures["capped_usd"]), figures["excess"])
                    names.append((number, name))
                    if attempt and operated.is_settled(task.tolerance_usd):
                        break
            else:
                by_block = np.array([planes[number] for number in range(count)])
                self._search.record(self.planes.add(by_block, task.prices, task.lifts))
                before_usd = relaxed.least_usd
                for variants in {relaxed, deciding}:
                    variants.end_pass(task.prices)
                best_prices = task.prices if relaxed.least_usd > before_usd else best_prices
            if operates and attempt and not operated.is_settled(task.tolerance_usd):
                self._within_budgets(task, operated, names)
            if operates and (used := operated.best()[1]) is not None:
                offer(task.point, chosen := [name for _, name in sorted(names[at] for at in used)])
            if self._search.done or deciding.is_settled(task.tolerance_usd) or relaxed.least_usd > hopeless_usd:
                break
        is_worth = relaxed.best()[0] < np.inf and relaxed.least_usd <= hopeless_usd
        added = operated.least_excess() - relaxed.least_excess() if operates else None
        return Passed(relaxed.least_usd, best_prices, chosen, None, is_worth, added)
