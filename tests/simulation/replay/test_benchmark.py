from dataclasses import replace

import pytest

from benchmarks import survey
from benchmarks.replay_results import measure, report
from tests.simulation.replay.scenarios import scenario


@pytest.mark.parametrize(
    ("extras", "shorts", "status"),
    [
        ([-1] * 6 + [20] * 4, [1.5] * 9 + [9], 0),
        ([-20] * 4 + [0.1] * 6, [0] * 10, 1),
        ([-1] * 10, [0] * 8 + [1.6] * 2, 1),
    ],
)
def test_the_aims_are_a_median_no_dearer_than_reactive_and_nine_traces_in_ten_seldom_short(extras, shorts, status):
    plain = measure(lambda: scenario([10] * 4))
    results = {
        str(index): replace(plain, short_percent=short, against=plain.against | {"reactive": extra})
        for index, (extra, short) in enumerate(zip(extras, shorts, strict=True))
    }
    assert report(results, {}) == status


def test_the_survey_skips_without_its_data_and_says_why(monkeypatch, capsys):
    monkeypatch.delenv("POWERPLAN_SURVEY_DATA", raising=False)
    assert survey.main([]) == 0
    assert "POWERPLAN_SURVEY_DATA is not set" in capsys.readouterr().out
