"""Whole investments for one stage: a dive for a plan, and a best-first tree for the bound."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from tdplan import tuning
from tdplan.decompose.expansion.relaxation import ExpansionLp, Relaxed
from tdplan.model import Program
from tdplan.operate.check import TOLERANCE
from tdplan.operate.relaxation import OperationLp


class StageExpansion:
    """`_leaves` cover all of the stage's plans between them. `_yields` has what the last branching on each kind of
    choice added to the bound, per dollar of its fraction."""

    def __init__(self, operation: OperationLp, master: Program) -> None:
        self._operation, self._master, self._leaves = operation, master, list[Relaxed]()
        self._yields: dict[int, float] = {}

    @cached_property
    def _lp(self) -> ExpansionLp:
        return ExpansionLp(self._operation, self._master)

    def _fractions(self, node: Relaxed) -> np.ndarray:
        is_fraction = self._lp.integer & (np.abs(node.choices - node.choices.round()) > TOLERANCE)
        return node.choices % 1 * is_fraction

    def _prices_usd(self, fractions: np.ndarray) -> np.ndarray:
        """Of each choice. A count has that of the dearest fraction in it."""
        usd = np.abs(self._lp.investment_usd) + 1
        return np.append(usd, (self._lp.counts * usd * (fractions[: len(usd)] > 0)).max(axis=1, initial=0))

    def _child(self, node: Relaxed, choice: int, is_up: bool, gap: float, for_plan: bool) -> Relaxed:
        """One that is not solved keeps the node's bound, and has nothing left to branch on."""
        lower, upper = node.lower.copy(), node.upper.copy()
        (lower if is_up else upper)[choice] = np.floor(node.choices[choice]) + is_up
        child = self._lp.solve(lower, upper, gap, for_plan) or Relaxed(lower, upper, lower, np.inf, node.bound_usd)
        return replace(child, bound_usd=max(child.bound_usd, node.bound_usd))

    def _open_count(self, fractions: np.ndarray, least_usd: float) -> int | None:
        """Like units at other sites stand in for one that is ruled out, so their number is settled first."""
        waste_usd = (self._prices_usd(fractions) * (fractions > 0))[(first := len(self._lp.investment_usd)) :]
        return first + int(waste_usd.argmax()) if waste_usd.max(initial=0) > least_usd else None

    def bound_usd(self, branchings: int, gap: float) -> float:
        """What the stage's investments and operation cost at least, after this many further branchings."""
        if not self._leaves:
            if (root := self._lp.solve(self._lp.lower, self._lp.upper, gap, False)) is None:
                return -np.inf
            self._leaves = [root]
        for _ in range(branchings):
            node, *others = self._leaves
            if not (fractions := self._fractions(node)).any():
                # Pricing may have been ended at a wider gap.
                again = self._lp.solve(node.lower, node.upper, gap, False)
                others.append(again if again and again.bound_usd > node.bound_usd else node)
                self._leaves = sorted(others, key=lambda leaf: leaf.bound_usd)
                break
            waste_usd = self._prices_usd(fractions) * np.minimum(fractions, 1 - fractions)
            hoped_usd = waste_usd * [self._yields.get(kind, 1.0) for kind in self._lp.kind.tolist()]
            choice = self._open_count(fractions, gap * abs(node.cost_usd)) or int(hoped_usd.argmax())
            children = [self._child(node, choice, is_up, gap, False) for is_up in (False, True)]
            least_usd, most_usd = sorted(child.bound_usd - node.bound_usd for child in children)
            gain_usd = least_usd + tuning.WEIGHT_OF_BETTER_BRANCH * most_usd + 1
            self._yields[int(self._lp.kind[choice])] = gain_usd / waste_usd[choice]
            self._leaves = sorted(others + children, key=lambda leaf: leaf.bound_usd)
        return self._leaves[0].bound_usd

    def plan(self, lower: np.ndarray, upper: np.ndarray, later_usd: np.ndarray, gap: float) -> np.ndarray | None:
        """Whole investments within these bounds. At its own costs it starts from the best leaf that fits.

        Fractions that waste little are rounded up together, and ever more counts as little, so that it ends soon.
        """
        lp, count = self._lp, len(lower)
        lower, upper, lp.later_usd = lp.choices(lower), lp.choices(upper), later_usd
        for leaf in () if later_usd.any() else self._leaves:
            least, most = np.maximum(lower, leaf.lower), np.minimum(upper, leaf.upper)
            if (lp.choices(least[:count]) <= most).all() and (least <= lp.choices(most[:count])).all():
                lower, upper = least, most
                break
        node = lp.solve(lower, upper, gap, True)
        little_usd = gap * abs(node.cost_usd) if node else 0.0
        while node is not None and (fractions := self._fractions(node)).any():
            prices_usd, little_usd = self._prices_usd(fractions), little_usd * tuning.DIVE_HASTE
            waste_usd = (prices_usd * (1 - fractions) * (fractions > 0))[:count]
            order = np.argsort(waste_usd, kind="stable")
            cheap, dear = np.split(order, [np.searchsorted(waste_usd[order].cumsum(), little_usd)])
            choice = self._open_count(fractions, little_usd)
            if choice is None and len(dear):
                choice = int(dear[(prices_usd * fractions)[dear].round().argmax()])
            # Which circuits pay depends on where the units stand.
            if choice is None or (choice < count and lp.is_circuit[choice]):
                node, cheap = replace(node, lower=node.lower.copy()), cheap[fractions[cheap] > 0]
                node.lower[cheap] = np.ceil(node.choices[cheap])
            if choice is None:
                node = lp.solve(node.lower, node.upper, gap, True)
                continue
            best = self._child(node, choice, True, gap, True)
            if best.cost_usd > node.cost_usd + 2 * little_usd:
                best = min(best, self._child(node, choice, False, gap, True), key=lambda child: child.cost_usd)
            node = best
        lp.release()
        if node is None or node.cost_usd == np.inf:
            return None
        return np.where(lp.integer, node.choices.round(), node.choices)[:count]
