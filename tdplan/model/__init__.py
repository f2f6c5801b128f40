"""The equations, written once in linopy."""

from tdplan.model.inputs import TRANSMISSION, Inputs
from tdplan.model.planning_model import PlanningModel, build_model, can_respond
from tdplan.model.program import ABSENT, Labels, Program

__all__ = ["ABSENT", "TRANSMISSION", "Inputs", "Labels", "PlanningModel", "Program", "build_model", "can_respond"]
