import base64
import io
import json
import subprocess
import sys
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from powerplan.api.manifest import read_manifest
from powerplan.cli.common.manifest import read_inputs
from tests.series.files.reading import CLEAN, EIGHT, VALUES, read, refusal, seen

MOMENTS = [datetime.fromisoformat("2026-01-05T08:00") + timedelta(minutes=5 * i) for i in range(4)]
TABLE = [("time", "v"), *zip(MOMENTS, VALUES, strict=True)]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(number_format=None, **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
            if number_format:
                sheet.cell(sheet.max_row, 2).number_format = number_format
    book.save(file)
    return file.getvalue()


def edited(data, change):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == SHEET else old.read(name))
    return file.getvalue()


@pytest.mark.parametrize(
    "rows",
    [
        TABLE,
        [(None, "Demand"), (), *((None, *row) for row in TABLE), (None, "Total", 4630.75)],
        [("date", "time", "v"), *((date(2026, 1, 5), moment.time(), v) for moment, v in TABLE[1:])],
        [("time", "v"), *((moment - timedelta(milliseconds=3), v) for moment, v in TABLE[1:])],
        [("time", "v"), *((str(moment), str(v).replace(".", ",")) for moment, v in TABLE[1:])],
    ],
)
def test_a_sheet_is_read_like_a_csv_file(rows):
    assert seen(workbook(a=rows, empty=[])) == CLEAN


@pytest.mark.parametrize("decimal", [None, "Point", "Comma"])
def test_a_number_in_a_cell_is_never_in_doubt(decimal):
    assert seen(workbook(a=[(1.234,), (987,), (1e-7,)]), step=60, decimal=decimal)[2] == [1.234, 987, 1e-7]


def test_a_percentage_is_read_as_it_is_shown():
    data = workbook("0%", a=[(MOMENTS[0], 0.85), (MOMENTS[1], 1)])
    assert (seen(data)[2], seen(data, use="factor")[2]) == ([85, 100], [0.85, 1])


def test_the_last_hour_may_end_at_24():
    rows = [("date", "hour ending", "v"), (date(2026, 1, 5), time(23), 1), (date(2026, 1, 5), timedelta(days=1), 2)]
    assert seen(workbook(a=rows)) == ("2026-01-05T22:00:00Z", 3600, [1, 2])


def test_one_of_several_sheets_is_chosen_as_the_refusal_says():
    data = workbook(About=[("Version", 2)], Jan=TABLE, Feb=TABLE[:3])
    assert "set --sheet to one of 'Jan', 'Feb'" in refusal(data)
    assert "no sheet 'Mar'" in refusal(data, sheet="Mar")
    assert seen(data, sheet="jan") == CLEAN
    assert "read the sheet 'Jan'" in read(workbook(About=[("Version", 2)], Jan=TABLE)).notes[0]


def test_rows_beyond_a_wrongly_stated_size_are_read():
    assert seen(edited(workbook(a=TABLE), lambda xml: xml.replace(b"A1:B5", b"A1:B3"))) == CLEAN


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda xml: xml + b" " * 2**25, "limit of 32 MiB"),
        (lambda xml: xml.replace(b'<row r="5"', b'<row r="900000000"'), "limit of 1,000,000 rows"),
        (lambda xml: xml.replace(b'r="B5"', b'r="XFD5"'), "limit of 1,000 columns"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "damaged"),
        (lambda xml: xml.replace(b"</row>", b"<c/>" * 200_000 + b"</row>"), "limit of 1,000,000 XML elements"),
        (lambda xml: xml[:-40], "damaged"),
    ],
)
def test_a_damaged_or_huge_workbook_is_refused(change, cause):
    assert cause in refusal(edited(workbook(a=TABLE), change))


def test_a_config_map_holds_a_workbook_as_binary_data(tmp_path):
    rows = [("time", "host", "v"), *((t, host, v * k) for t, v in TABLE[1:] for host, k in (("a", 2), ("b", 1)))]
    price = {"configMapKeyRef": {"name": "m", "key": "k"}, "sheet": "b", "where": {"host": "b"}, "stamps": "End"}
    target = {"apiVersion": "apps/v1", "kind": "Deployment", "name": "p"}
    pool = {"name": "p", "targetRef": target, "maxReplicas": 1, "capacity": 1, "watts": 1}
    plan = {
        "apiVersion": "powerplan.io/v1alpha1",
        "kind": "PowerPlan",
        "spec": {"forecast": {"value": 1}, "energyPrice": price, "pools": [pool]},
    }
    files = {
        "apiVersion": "v1",
        "kind": "ConfigMap",
        "binaryData": {"k": base64.b64encode(workbook(a=TABLE, b=rows)).decode()},
    }
    path = tmp_path / "plan.yaml"
    path.write_text("\n---\n".join(json.dumps(each | {"metadata": {"name": "m"}}) for each in (plan, files)))
    manifest = read_manifest(str(path))
    found = read_inputs(manifest, manifest.plans[0]).price
    assert (found.start, found.values.tolist()) == (EIGHT - 300, VALUES)


def test_the_library_is_not_loaded_for_other_files():
    code = "import sys, powerplan.series.files; sys.exit('openpyxl' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
