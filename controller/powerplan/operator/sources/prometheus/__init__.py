"""Demand from Prometheus's HTTP API: its value now, and its history. An answer in doubt is an error, never a zero."""

from powerplan.operator.sources.prometheus.answers import QueryError, Reason
from powerplan.operator.sources.prometheus.client import Prometheus
from powerplan.operator.sources.prometheus.history import History
from powerplan.operator.sources.prometheus.settings import PrometheusSettings

__all__ = ["History", "Prometheus", "PrometheusSettings", "QueryError", "Reason"]
