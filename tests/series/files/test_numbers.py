import pytest

from tests.series.files.reading import read, refusal, rows, seen


def column(cells, separator="\t"):
    return rows(f'{{t}}{separator}"{{v}}"', cells.split("|"))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("1.2e3|1E-2|+5|.5|5.", [1200, 0.01, 5, 0.5, 5]),
        ("1,2E+03|0,5", [1200, 0.5]),
        ("1,200|1,234,567", [1200, 1234567]),
        ("1.200|1.234.567", [1200, 1234567]),
        ("1,200|0,125", [1.2, 0.125]),
        ("1'200.5|12,34,567", [1200.5, 1234567]),
        ("1\xa0200,5|1\u202f350", [1200.5, 1350]),
        ("96.996|252.164|41.807", [96.996, 252.164, 41.807]),
        ("1.200|1.350", [1.2, 1.35]),
        ("\u22123,25|(4,5)|\u20131", [-3.25, -4.5, -1]),
        ("\uff11\uff12|'13", [12, 13]),
        ("$0.07|-$0.02|$-0.01", [0.07, -0.02, -0.01]),
        ("80,5 €/MWh|70 €/MWh", [80.5, 70]),
        ("1.2 Mil|980 K|12", [1.2e6, 980e3, 12]),
        ("1.200 K|980", [1200, 980]),
        ("1.1K req/s|980 req/s", [1100, 980]),
        ("1.5 kW|980 W|0", [1500, 980, 0]),
        ("1.5 kW|2 kW", [1500, 2000]),
        ("1.5 GiB|512 MiB", [1.5 * 2**30, 2**29]),
        ("500m|1.5", [0.5, 1.5]),
        ("45%|50.5 %", [45, 50.5]),
        ("5|0|7", [5, 0, 7]),
    ],
)
def test_numbers_are_read_as_they_were_meant(cells, values):
    assert seen(column(cells))[2] == values


def test_a_percentage_is_a_share_when_it_is_a_factor():
    assert seen(column("100%|85%"), use="factor")[2] == [1, 0.85]


def test_a_multiplier_is_reported():
    assert read(column("1.5 kW|980 W")).notes == ("multipliers were applied, so '1.5 kW' is 1500 W",)


@pytest.mark.parametrize(
    ("cells", "separator", "point", "comma"),
    [
        ("1,200|980", ",", [1200, 980], [1.2, 980]),
        ("1,200|1,350", ";", [1200, 1350], [1.2, 1.35]),
        ("1.200|1.350", ";", [1.2, 1.35], [1200, 1350]),
        ("1.234|987", "\t", [1.234, 987], [1234, 987]),
    ],
)
def test_a_mark_that_could_be_either_needs_the_setting(cells, separator, point, comma):
    text = column(cells, separator)
    assert "--decimal" in refusal(text)
    assert "set decimal" in refusal(text, spelling="fields")
    assert seen(text, decimal="Point")[2] == point
    assert seen(text, decimal="Comma")[2] == comma


def test_another_column_can_settle_the_mark():
    assert seen("t;a;b\n" + rows("{t};{v};0,5", ["1.200", "1.350"]), column="a")[2] == [1200, 1350]


@pytest.mark.parametrize("missing", ["", "-", "\u2013", "NaN", "null", "n/e", "N/A", "#N/A"])
def test_a_missing_value_is_a_gap_and_not_a_zero(missing):
    assert seen(column(f"5|{missing}|7"))[2] == [5, 7, 7]


@pytest.mark.parametrize(
    "wrong",
    [
        "lots",
        "Inf",
        "-inf",
        "1e999",
        "#REF!",
        "12abc",
        "5 kW",
        "1,5",
        "1.2.3",
        "1 2",
        "--5",
        "- 5",
        "<5",
        "0x10",
        "5-7",
    ],
)
def test_what_is_not_a_number_like_the_others_is_refused_by_line(wrong):
    assert f"line 2: {wrong!r}" in refusal(column(f"5.5|{wrong}|7.5"))


def test_a_setting_that_the_file_contradicts_is_refused():
    assert "as --decimal says" in refusal(column("1.5|2.5"), decimal="Comma")
