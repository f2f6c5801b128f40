"""The equations, written once."""

from tdplan.model.families import Role
from tdplan.model.inputs import TRANSMISSION
from tdplan.model.labels import ABSENT, Labels
from tdplan.model.planning_model import PlanningModel, build_model, can_respond
from tdplan.model.planning_model import RegisteredInputs as Inputs
from tdplan.model.program import Program

__all__ = [
    "ABSENT",
    "TRANSMISSION",
    "Inputs",
    "Labels",
    "PlanningModel",
    "Program",
    "Role",
    "build_model",
    "can_respond",
]
