"""A block in which service may fall short at a price, so that a failure can be measured."""

from dataclasses import dataclass, fields, replace

import numpy as np

from tdplan.backend.slack import with_slack
from tdplan.model import ABSENT, PlanningModel, Program, Role
from tdplan.model.declarations import Rows, Variable
from tdplan.model.labels import Family, Labels
from tdplan.operate.block import Block

# Like a row's `priority`, in multiples of the penalty: after the needs, and before the balances.
_LOST_LOAD_PRIORITY = 4
# Dearer than in transmission, so that a system spills only what its own limits hold back.
_IN_A_SYSTEM = 9 / 8
# The penalty is this many times the case's median price at least, and so dearer than anything that the case can do.
_OVER_MEDIAN_PRICE = 100


@dataclass(frozen=True)
class Shortfall(Variable):
    """What a family of rows lacks, or with `is_excess` has too much of. A unit of it costs `multiple` penalties."""

    rows: Rows = Rows("")
    is_excess: bool = False
    is_yearly: bool = False
    multiple: float = 1.0


def _with_shortfalls(model: PlanningModel, has_own_caps: bool) -> Program:
    """Columns like any others of the model, so that the operator treats them so. They have no cost.

    A cap that the block shares with others has a price instead.
    """
    program, settings = model.program, model.inputs.settings
    # These rows only repeat, for the master, what the rows of service ask.
    repeats = (
        program.rows.having(Role.TARGET)
        & ~program.rows.having(Role.NETWORK)
        & ~program.rows_touching(~program.is_investment)
    )
    program = program.take(~repeats)
    is_service, columns = program.rows.having(Role.SERVICE) & (has_own_caps | ~program.is_yearly_limit), program.columns
    sides = [program.rows[is_service & np.isfinite(end)] for end in (program.row_lower, program.row_upper)]
    layout, numbers = list(columns.layout), [columns.family]
    for is_excess, rows in enumerate(sides):
        used, number = np.unique(rows.family, return_inverse=True)
        numbers.append(len(layout) + number)
        for each in used:
            family = rows.layout[each]
            assert isinstance(own := family.declared, Rows)
            declared = Shortfall(
                f"{own.name}_{'excess' if is_excess else 'lack'}",
                role=Role.SHORTFALL,
                rows=own,
                is_excess=bool(is_excess),
                is_yearly=bool((rows.period[rows.family == each] == ABSENT).all()),
                multiple=max(own.priority, 1) * own.mw_per_unit(settings),
            )
            layout.append(Family(declared, family.coords, family.asset))
    stage, period, system, item = (
        np.concatenate([getattr(each, name) for each in (columns, *sides)])
        for name in ("stage", "period", "system", "item")
    )
    # A column of no period would count as an investment, so that of a yearly cap belongs to the first.
    period[len(columns) :] = period[len(columns) :].clip(min=0)
    number, names = np.concatenate(numbers), tuple(each.declared.name for each in layout)
    labels = Labels(names, number, stage, period, system, item, np.arange(len(number)), tuple(layout), columns.declared)
    return replace(with_slack(program, is_service, 0.0), columns=labels)


@dataclass(frozen=True, eq=False)
class ElasticBlock(Block):
    """Where the case has no price for lost load, that is a shortfall too, and keeps its place and reactive share."""

    @classmethod
    def of(cls, block: Block) -> "ElasticBlock":
        return cls(*(getattr(block, each.name) for each in fields(block)))

    def build(self, without: Role = Role.NONE) -> PlanningModel:
        settings = self.inputs.settings
        if settings.operation.lost_load_usd_per_mwh is not None:
            return (model := Block.build(self, without)).with_program(_with_shortfalls(model, self.is_whole_stage))
        settings = replace(settings, operation=replace(settings.operation, lost_load_usd_per_mwh=0.0))
        model = Block.build(replace(self, inputs=replace(self.inputs, settings=settings)), without)
        program, is_lost = _with_shortfalls(model, self.is_whole_stage), model.tallied_columns("lost_load")
        layout = list(program.columns.layout)
        for number in np.unique(model.program.columns.family[is_lost]):
            lost = Shortfall(layout[number].declared.name, role=Role.SHORTFALL, multiple=_LOST_LOAD_PRIORITY)
            layout[number] = replace(layout[number], declared=lost)
        return model.with_program(replace(program, columns=replace(program.columns, layout=tuple(layout))))

    def search_costs(self, program: Program) -> np.ndarray:
        cost, columns = Block.search_costs(self, program), program.columns
        hours = self.inputs.discounted_hours.to_numpy()[0]
        is_yearly = columns.per_family(lambda family: getattr(family.declared, "is_yearly", False))
        hours = np.where(is_yearly, hours.sum(), hours[columns.period])
        # A state such as `on` stands for as many MW as its largest coefficient.
        size_mw = np.ones(len(cost))
        np.maximum.at(size_mw, program.matrix.indices, np.abs(program.matrix.data))
        prices = np.unique((np.abs(cost) / hours / size_mw)[(cost != 0) & ~program.is_investment])
        penalty = max(_OVER_MEDIAN_PRICE * prices[(len(prices) - 1) // 2], 2 * prices[-1]) if len(prices) else 1.0
        multiple = columns.per_family(lambda family: getattr(family.declared, "multiple", 0.0), float)
        return cost + penalty * hours * multiple * np.where(columns.system >= 0, _IN_A_SYSTEM, 1.0)
