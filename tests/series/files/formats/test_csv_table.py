import pytest

from tests.series.files.reading import CLEAN, EIGHT, VALUES, read, refusal, rows, seen

BODY = rows("{t},{v}")
GERMAN = ["1.200,5", "1.350", "980,25", "1.100"]


@pytest.mark.parametrize(
    "text",
    [
        BODY,
        rows("{epoch},{v}"),
        rows("{v},{epoch}"),
        rows("{epoch} {v}"),
        rows("2026-01-05 08:{m:02}:00   {v}"),
        "time demand\n" + rows("2026-01-05 08:{m:02} {v}"),
        "Load of the web fleet\n" + rows("{epoch}\t{v}"),
        "Forecast\n" + BODY,
        BODY.replace("1350\n", "1350\n   \n,\n"),
        "ts,demand\n-,-\n" + rows("{epoch},{v}"),
        "YHAT,TREND,DS,\n" + rows("{v},7,{t},{i}"),
        "Exported,2026-01-04 17:00\nRows,4\nInterval (minutes),5\n\ntime,demand\n" + BODY,
        "Exported,2026-01-04 17:00\nRows,4\n\n" + BODY,
        "2026-01-05,\n,\ntime,demand\n" + BODY,
        "# made by a script, version 2\n# time,demand\n" + BODY.replace("1350\n", "1350\n# restarted, 1 time\n"),
        ",Web\ntime,demand\nUTC,cores\n" + BODY,
        "time,demand\n" + BODY.replace("1350\n", "1350\n\n\ufefftime,demand\n"),
        "time,demand\n" + BODY + "Total,4630.75\nAverage,1157.7\n\nSource: our own meters, 2026\n",
        "time,demand\n" + BODY + ",4630.75\n",
        "demand,time\n" + rows("{v},{epoch}") + "4630.75,Total\n",
        "time,demand\n" + BODY + "2026-01-05T08:2",
        "time,demand\n" + rows("{epoch},{v}") + "17676",
        "time,demand,note\n" + rows('{t},{v},"two\nlines, and 1 comma"'),
        "time,kind,demand\n" + rows("{t},total,{v}"),
        "id,time,demand\n" + rows("{i},{epoch},{v}"),
        "when it was,demand\n" + rows("{epoch},{v}"),
        "demand,observed\n" + rows("{v},{epoch}"),
        'start: "2026-01-05T08:00:00Z"\nstep: 5m\nvalues: [1200.5, 1350,\n  980.25, 1100]\n',
        "time,2026\n" + BODY,
        "time,95th percentile\n" + BODY,
        "timestamp,response time\n" + rows("{epoch},{v}"),
        "| time | demand |\n|---|--:|\n" + rows("| {t} | {v} |"),
        "  time | demand\n-------+-------\n" + rows(" 2026-01-05 08:{m:02}:00+00 | {v}") + "(4 rows)\n",
        "```csv\ntime,demand\n" + BODY + "```\n",
        "sep=;\nZeit;Bedarf, gesamt\n" + rows("{t};{v}", GERMAN),
        "time,demand\n" + rows('{t},"{v}"', GERMAN),
        "Date,Time,Load\n" + rows("2026-01-05,08:{m:02},{v}"),
        "Date,Time,Load\n2026-01-05,08:00,1200.5\n,08:05,1350\n,08:10,980.25\n,08:15,1100\n",
        "created,time,demand\n" + rows("2026-01-01T00:00:00Z,{t},{v}"),
        "Datetime (Local),Datetime (UTC),Price\n" + rows("2026-01-05 09:{m:02},2026-01-05 08:{m:02},{v}"),
        ",ds,trend,yhat_lower,yhat_upper,daily,multiplicative_terms,yhat\n" + rows("{i},{t},9,1,2,-0.5,0.0,{v}"),
        "#datatype,string,long,dateTime:RFC3339,double\n,result,_time,_value\n" + rows(",_result,{t},{v}"),
    ],
)
def test_the_table_is_found_in_any_layout(text):
    assert seen(text) == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        rows("{v}"),
        rows("{v}\n"),
        rows("{v},"),
        rows('"{v}"', GERMAN),
        rows("{v}", GERMAN),
        rows("{v}", ["1 200,5", "1 350", "980,25", "1 100"]),
        rows("{v}", ["1,200.5", "1,350", "980.25", "1,100"]),
        rows("{v}", ["1200,50", "1350,00", "980,25", "1100,00"]),
        "Demand, in cores\n" + rows("{v}", GERMAN),
        "Exported,Monday\n\ndemand\n" + rows("{v}") + "Total: 4630.75\n",
        ",0\n" + rows("{i},{v}"),
        "x,y\n0,1200.5\n300,1350\n600,980.25\n900,1100\n",
        "slot,demand\n" + rows("{i},{v}"),
        "1200.5, 1350, 980.25, 1100",
        "1200.5 1350 980.25 1100\n",
    ],
)
def test_values_with_no_times_take_the_start_and_step_given(text):
    assert seen(text, start=EIGHT, step=300) == CLEAN


def test_values_that_happen_to_count_up_are_still_values():
    assert seen(rows("{t},{i}"))[2] == [0, 1, 2, 3]
    assert seen(rows("{epoch},{m}"))[2] == [0, 5, 10, 15]
    assert seen(rows("{m}"), step=60)[2] == [0, 5, 10, 15]
    assert seen(rows("{t},{epoch}"))[2][0] == EIGHT


def test_a_time_and_a_value_are_told_from_a_decimal_comma():
    assert seen("0,12\n300,15\n600,11\n") == ("1970-01-01T00:00:00Z", 300, [12, 15, 11])
    assert seen(rows("{epoch},{v}", [12, 15])) == (CLEAN[0], 300, [12, 15])
    assert "--decimal" in refusal("1,5\n2,7\n3,2\n", step=60)
    assert seen("1,5\n2,7\n3,2\n", step=60, decimal="Comma")[2] == [1.5, 2.7, 3.2]
    assert seen("1,5\n2,7\n3,2\n", step=60, decimal="Point")[2] == [5, 7, 2]


@pytest.mark.parametrize("column", ["CPU (cores)", "cpu (CORES)", "cores", "3"])
def test_a_column_is_chosen_by_name_part_or_number(column):
    assert seen("time,CPU (share),CPU (cores)\n" + rows("{t},0.5,{v}"), column=column) == CLEAN


def test_an_exact_name_wins_over_a_part():
    assert seen("ds,yhat_upper,yhat\n" + rows("{t},1,{v}"), column="yhat")[2] == VALUES


def test_passing_over_an_empty_column_is_reported():
    series = read("time,a,b\n" + rows("{t},,{v}"))
    assert series.values.tolist() == VALUES
    assert series.notes == ("read the column 'b'; 'a' is empty",)


def test_a_row_that_was_left_out_is_reported():
    assert "line 6" in read("time,demand\n" + BODY + "Total,4630.75\n").notes[0]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("", {}, ["is empty"]),
        ("time,demand\n", {}, ["no values"]),
        ("time,demand\n" + rows("{t},"), {}, ["no values"]),
        ("time\n" + rows("{t}"), {}, ["no values"]),
        ("time\n" + rows("{epoch}"), {"step": 300}, ["no values"]),
        ("time,demand\n" + rows("{epoch},"), {"step": 300}, ["no values"]),
        ("<!DOCTYPE html><p>Sign in", {}, ["web page"]),
        (rows("{v}"), {}, ["--step", "--start"]),
        (rows("{v}"), {"spelling": "fields"}, ["set step", "and start"]),
        ("time,a,b\n" + rows("{t},1,{v}"), {}, ["--column", "'a', 'b'"]),
        ("time,a,a\n" + rows("{t},1,{v}"), {"column": "a"}, ["several", "2 ('a'), 3 ('a')"]),
        ("time,a,b\n" + rows("{t},1,{v}"), {"column": "c"}, ["no column", "'a', 'b'"]),
        ("time,demand\n" + rows("{t},{v}", ["1200,5", 1350, "980,25"]), {}, ["line 2", "3 cells", "quotes"]),
        ("time,demand\n" + rows("{t},{v}", ["1200,5", "1350,0", "980,25"]), {}, ["line 2", "3 cells"]),
        ("time,demand\n" + BODY.replace("08:00:00", "08:61:00"), {}, ["line 2", "not a time"]),
        ("time,demand\n" + BODY.replace("08:15:00", "08:61:00"), {}, ["line 5", "not a time"]),
        ("time,demand\nsoon,900\n" + BODY, {}, ["line 2", "not a time"]),
        ("time,demand\n,900\n" + BODY, {}, ["line 2", "not a time"]),
        ("time,demand\n" + BODY.replace("1350\n", "1350\nSubtotal,2550.5\n"), {}, ["line 4", "not a time"]),
        ("time,demand,note\n" + rows("{t},{v},").replace("1350,", '1350,"oh'), {}, ["line 3", "never closed"]),
        ("time,v\nMon 08:00,5\nMon 09:00,6\n", {"step": 60}, ["line 2", "not a time"]),
        ("Monat,v\nJan 2026,5\nFeb 2026,6\n", {"step": 60}, ["line 2", "not a time"]),
        ("date,v\n2026-01-01,1\n2026-02-01,2\n2026-03-01,3\n", {}, ["months"]),
        ("time,a,b\n" + rows("{t},{v},1", ["-", 5] + ["-"] * 900), {}, ["--column"]),
        ("time,v\n" + rows("{t},lots"), {}, ["line 2", "'lots' is not a number"]),
        ("1200\n-----\n1350\n980\n", {"step": 60}, ["line 2", "NaN"]),
        ("1200\n#ÜBERLAUF!\n1350\n", {"step": 60}, ["line 2", "not a number"]),
        ("12O0\n1350\n980\n", {"step": 60}, ["line 1", "'12O0'"]),
        ("demand\nabout 1200\n1350\n980\n", {"step": 60}, ["line 2", "'about 1200'"]),
        ("about 1200\n1350\n980\n", {"step": 60}, ["line 1", "'about 1200'"]),
        ("#DIV/0!\n1350\n980\n", {"step": 60}, ["line 1", "'#DIV/0!'"]),
        ("inf\n1350\n980\n", {"step": 60}, ["line 1", "'inf'"]),
        ("1200\n1350\nlots\n", {"step": 60}, ["line 3", "'lots'"]),
        ("1200\n1350\nabout 980\n", {"step": 60}, ["line 3", "'about 980'"]),
        ("demand\n-\n1350\n980\n", {"step": 60}, ["line 2", "NaN"]),
        ("1200\n\n1350\n980\n", {"step": 60}, ["line 2", "NaN"]),
        ("time,host,v\n" + rows("{t},a,{v}") * 2 + rows("{t},b,1"), {}, ["--where host=a"]),
        pytest.param("1\n" * 1_100_000, {"step": 60}, ["1,000,000 rows"], id="too many rows"),
        pytest.param("a,b\n" + "1," * 2000 + "\n", {"step": 60}, ["1,000 columns"], id="too many columns"),
    ],
)
def test_a_layout_in_doubt_is_refused_with_its_cause(text, options, words):
    message = refusal(text, **options)
    assert message.startswith("f: ")
    assert all(word in message for word in words), message
