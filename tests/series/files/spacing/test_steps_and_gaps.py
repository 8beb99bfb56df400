import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.series.files.reading import CLEAN, EIGHT, VALUES, at, read, refusal, rows, seen


@pytest.mark.parametrize(("use", "filled"), [("demand", 8), ("price", 5), ("factor", 2)])
def test_a_short_gap_is_filled_on_the_safe_side_and_reported(use, filled):
    series = read(at([0, 300, 1200, 1500], [1, 8, 2, 3]), use=use)
    assert series.values.tolist() == [1, 8, filled, filled, 2, 3]
    assert "2 missing values" in series.notes[0]
    assert "10m from 2026-01-05T08:10:00Z" in series.notes[0]


@pytest.mark.parametrize(("step", "most"), [(60, 60), (300, 12), (3600, 3), (86400, 3)])
def test_a_gap_is_filled_up_to_an_hour_or_three_steps(step, most):
    def with_gap(missing):
        return at([step * i for i in (*range(100), 100 + missing)], [1] * 101)

    assert len(read(with_gap(most)).values) == 101 + most
    assert "line 102: follows a gap" in refusal(with_gap(most + 1))


def test_a_long_run_of_empty_cells_is_a_long_gap():
    assert "gap of 2h" in refusal(rows("{t},{v}", [1] * 30 + [""] * 24 + [1]))


def test_a_file_that_is_mostly_gap_is_refused():
    assert "more gap than values" in refusal(at([0, 300, 600, 3600], VALUES))


def test_a_longer_step_settles_a_long_gap():
    assert seen(at([0, 300, 600, 9000], [1, 2, 3, 4]), step=3600)[2] == [4, 4, 4]


def test_missing_values_at_the_ends_are_cut_and_never_made_up():
    series = read(rows("{t},{v}", ["-", 5, 6, "-", "-"]))
    assert (series.start, series.values.tolist()) == (EIGHT + 300, [5, 6])
    assert series.notes == ("1 row with no value left out at the start", "2 rows with no value left out at the end")


def test_a_missing_first_value_keeps_its_place_in_a_bare_column():
    assert seen('v\n""\n5\nNaN\n7\n', start=EIGHT, step=300) == ("2026-01-05T08:05:00Z", 300, [5, 7, 7])


@given(st.permutations(range(4)), st.integers(0, 3))
def test_rows_may_come_in_any_order_and_twice(order, again):
    order = [*order, again]
    assert seen(at([300 * i for i in order], [VALUES[i] for i in order])) == CLEAN


@given(st.lists(st.integers(-14, 14), min_size=4, max_size=40))
def test_jitter_never_loses_or_shifts_a_value(jitter):
    series = read(at([300 * i + late for i, late in enumerate(jitter)], range(len(jitter))))
    assert series.values.tolist() == list(range(len(jitter)))
    assert series.step == pytest.approx(300, abs=10)
    assert series.start == pytest.approx(EIGHT, abs=14)


@pytest.mark.parametrize("offsets", [[1, 299, 602, 900], [0.123, 300.125, 600.12, 900.124], [3, 304, 602, 907]])
def test_stamps_near_the_clocks_grid_are_moved_onto_it(offsets):
    assert seen(at(offsets, VALUES)) == CLEAN


def test_an_even_series_off_the_clocks_grid_keeps_its_own():
    assert seen(at([240, 540, 840, 1140], VALUES)) == ("2026-01-05T08:04:00Z", 300, VALUES)
    assert seen(at([0, 420, 840, 1260], VALUES))[1] == 420


def test_a_stray_row_counts_in_its_step():
    assert seen(at([0, 300, 420, 600, 900, 1200], [1, 2, 9, 3, 4, 5])) == (CLEAN[0], 300, [1, 9, 3, 4, 5])


def test_uneven_times_need_a_step():
    text = at([10, 70, 400, 430, 815, 1190], [1, 2, 3, 4, 5, 6])
    assert "--step" in refusal(text)
    assert seen(text, step=600) == (CLEAN[0], 600, [4, 6])


def test_a_few_lost_rows_in_turn_are_gaps_and_no_change_of_step():
    assert seen(at([0, 300, 600, 1200, 1800, 2400], [1, 2, 3, 4, 5, 6]))[2] == [1, 2, 3, 4, 4, 5, 5, 6, 6]


def test_hours_followed_by_quarter_hours_hold_for_their_own_length():
    offsets = [0, 3600, 7200, 10800, 11700, 12600, 13500]
    assert seen(at(offsets, range(7)), use="price")[1:] == (900, [0] * 4 + [1] * 4 + [2] * 4 + [3, 4, 5, 6])


@pytest.mark.parametrize(("use", "values"), [("demand", [6, 6, 3]), ("price", [2, 3, 3]), ("factor", [0, 1.5, 3])])
def test_a_value_counts_in_every_new_step_that_it_overlaps(use, values):
    assert seen(at([0, 120, 240, 360], [0, 6, 1.5, 3]), step=180, use=use) == (CLEAN[0], 180, values)


def test_a_shorter_step_repeats_values():
    assert seen(at([0, 600], [0.1, 0.7]), step=300, use="price")[2] == [0.1, 0.1, 0.7, 0.7]


def test_a_grid_too_long_to_hold_is_refused():
    assert "1,000,000 values" in refusal(at([0, 86400 * 300], [1, 2]), step=1)
