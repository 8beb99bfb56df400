"""Whether a kind of pod is sure of a place in a scenario: the quick proof first, and the dear ones while work lasts."""

from dataclasses import replace

import numpy as np

from powerplan.placement.index.cluster import Index
from powerplan.placement.removal.bounds import Shares, holds_by_fitted_weights
from powerplan.placement.removal.prospects import Case, Prospects
from powerplan.placement.removal.scenario import Scenario
from powerplan.placement.removal.search import Search

# Work is counted in quick cases. Counting it, unlike timing it, gives the same answer on a busy machine.
_WORK_FOR_QUICK, _WORK_FOR_DEAR = 12_000, 3_000
_FITTED_CASE, _SEARCH_STEPS_IN_A_CASE = 5, 25
_MOST_OUTCOMES = 256

NARROWLY = 1e-12
"""The margin of a proof that has to be made again after any change."""


class Prover:
    def __init__(self, index: Index) -> None:
        self.shares = Shares(index)
        self._quick = -2 * len(index.templates)
        self._dear = 0

    @property
    def exhausted(self) -> bool:
        return self._quick > _WORK_FOR_QUICK

    def margin(self, scenario: Scenario, kind: int) -> float:
        """Positive if the pod is safe, and 0 if that is not proved."""
        self._quick += 1
        prospects = Prospects(scenario, kind)
        if not prospects.candidates.any():
            return 0.0
        quick_margin = self.shares.margins(scenario, kind)
        for cases in prospects.arguments():
            least = np.inf
            for case in cases:
                self._quick += least < np.inf
                if (least := min(least, quick_margin(case))) <= 0:
                    break
            else:
                # The loss of any node may take the domains below their minimum.
                return (
                    NARROWLY if any(each.min_domains > 1 for each in scenario.index.templates[kind].spread) else least
                )
        proved = any(all(self._holds(scenario, kind, case) for case in cases) for cases in prospects.arguments())
        return NARROWLY if proved or self._holds_in_each_outcome(scenario, kind) else 0.0

    def _holds(self, scenario: Scenario, kind: int, case: Case) -> bool:
        if self._dear > _WORK_FOR_DEAR or not len(case.rows):
            return False
        index, search = scenario.index, Search()
        self._dear += _FITTED_CASE * (1 + sum(len(each.kinds) for each in scenario.any_of) // 20_000)
        fitting = (index.needs <= np.maximum(index.free[:, case.rows].max(axis=1), 0)).all(axis=1)
        rivals = scenario.most_moving * (fitting & self.shares.reaching(case.rows))
        if holds_by_fitted_weights(scenario, kind, case, rivals):
            return True
        rivals[kind] -= 1
        proved = not scenario.any_of and search.finds_no_block(index, kind, case, rivals)
        self._dear += search.steps // _SEARCH_STEPS_IN_A_CASE
        return proved

    def _holds_in_each_outcome(self, scenario: Scenario, kind: int) -> bool:
        outcomes = scenario.outcomes(kind) if scenario.any_of and self._dear <= _WORK_FOR_DEAR else None
        if outcomes is None or len(outcomes) > _MOST_OUTCOMES:
            return False
        certain = replace(scenario, any_of=())
        for rows in outcomes:
            self._dear += 1
            if not self.margin(certain.losing(rows), kind):
                return False
        return True
