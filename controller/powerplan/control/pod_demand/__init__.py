"""Demand from what pods request, in the operator and in a replay alike. docs/design/pod-demand.md has the method."""

from powerplan.control.pod_demand.history import History
from powerplan.control.pod_demand.learner import Learner
from powerplan.control.pod_demand.lessons import Learnt, Lesson, learn
from powerplan.control.pod_demand.ordinary import with_sizes
from powerplan.control.pod_demand.sample import Sample, take_sample

__all__ = ["History", "Learner", "Learnt", "Lesson", "Sample", "learn", "take_sample", "with_sizes"]
