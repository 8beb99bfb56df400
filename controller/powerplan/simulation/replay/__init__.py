"""Replay a trace of demand through the operator's own decisions, beside other policies."""

from powerplan.simulation.replay.compare import Comparison, compare
from powerplan.simulation.replay.driver import Forecaster
from powerplan.simulation.replay.scenario import Run, Scenario
from powerplan.simulation.replay.staging import stage

__all__ = ["Comparison", "Forecaster", "Run", "Scenario", "compare", "stage"]
