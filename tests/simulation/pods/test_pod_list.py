import io
import json
import math

import openpyxl
import pytest

from powerplan.errors import InputError
from powerplan.series.files import ReadOptions
from powerplan.simulation.pods import pod_list
from powerplan.simulation.pods.pod_list import is_pod_list, read_pod_list

GI = 2**30
PLAIN = "name,cpu,memory,start,end\nb,500m,1Gi,60,\na,2,512Mi,0,90\n"
ROWS = [line.split(",") for line in PLAIN.splitlines()]


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_pod_list(data, source="pods.csv", options=ReadOptions(**options))


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        "sep=;\nOur pods\n\n" + PLAIN.replace(",", ";").replace("500m", "0,5") + ";;;;\n# the end\n",
        "NAME  CPU  MEMORY  START  END\nb  500m  1Gi  1m  <none>\na  2  512Mi  0s  1m30s\n",
        'Pod,CPU request (millicores),Memory (GiB),Start (min),Duration\nb,500,1,1,\na,"2,000",0.5,0,90\n',
        json.dumps({"pods": [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]}),
        workbook([["Our pods"], *ROWS]),
    ],
    ids=["plain", "windows", "utf-16", "spreadsheet", "kubectl", "units", "json", "workbook"],
)
def test_every_form_gives_the_same_pods_in_order_of_start(content):
    found = read(content, decimal="Point" if "2,000" in str(content) else None)
    assert [(pod.name, pod.requests, pod.start, pod.lifetime) for pod in found.pods] == [
        ("a", {"cpu": 2, "memory": GI / 2}, 0, 90),
        ("b", {"cpu": 0.5, "memory": GI}, 60, math.inf),
    ]
    assert not found.dated


def test_a_share_of_a_gpu_takes_a_whole_one_and_a_life_counts_from_scheduling():
    found = read(
        "name,cpu_milli,memory_mib,num_gpu,gpu_milli,qos,creation_time,deletion_time,scheduled_time\n"
        "shared,6000,1024,1,460,LS,10,100,40\nwhole,100,0,8,1000,LS,20,100,\nnone,100,0,0,0,BE,30,30,30\n"
    )
    assert [(pod.requests, pod.lifetime) for pod in found.pods] == [
        ({"cpu": 6, "memory": GI, "nvidia.com/gpu": 1}, 60),
        ({"cpu": 0.1, "nvidia.com/gpu": 8}, 80),
        ({"cpu": 0.1}, 0),
    ]
    assert found.notes == (
        "these columns are not used: 'qos'",
        "a part of a nvidia.com/gpu counts as a whole one, for 1 pod",
    )


@pytest.mark.parametrize(
    "times",
    [
        "2026-01-13T08:00:00Z,2026-01-13T10:00:00+01:00",
        "13/01/2026 09:00,13/01/2026 10:00",
        "1768291200,1768294800",
        "1768291200000,1768294800000",
    ],
)
def test_times_may_be_dates(times):
    found = read(f"cpu,start,end\n1,{times}\n", time_zone="Europe/Berlin")
    assert (found.dated, found.pods[0].start, found.pods[0].lifetime) == (True, 1768291200, 3600)


def test_a_pod_may_name_pools_and_devices_and_refuse_eviction():
    (pod,) = read("example.com/fpga,start,duration,pool,evictable\n2,0,1h,b|a,FALSE\n").pods
    assert (pod.requests, pod.pools, pod.evictable) == ({"example.com/fpga": 2}, ("a", "b"), False)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is no list of pods"),
        ("time,value\n0,1\n", "is no list of pods"),
        ("cpu,start,end\n", "holds no values"),
        ("cpu,start\n1,0\n", "has no column for the pods' end or duration"),
        ("cpu,start,end\nlots,0,1\n1,0,1\n", "line 2: 'lots' is not a quantity"),
        ("cpu,start,end\n1,0,1\n-1,0,1\n", "line 3: '-1' is a request below zero"),
        ("cpu,start,end\n1,0,1\n1,,1\n", "line 3: '' is no start"),
        ("cpu,start,end\n1,0,1\n1,9,8\n", "line 3: '8' is before the pod's start"),
        ("cpu,start,end\n1,0,1\n1,0,soon\n", "line 3: 'soon' is not a time"),
        ("cpu,start,end\n1,2026-01-05T08:00Z,60\n", "line 2: '60' is not a time"),
        ("cpu,start,end\n1,08:00,09:00\n", "line 2: '08:00' has no date"),
        ("cpu,start,end\n1,0,1,2\n", "line 2: has 4 cells, but the table has 3"),
        ("cpu,start,duration\n1,0,-5\n", "line 2: '-5' is a duration below zero"),
        ("memory,start,end\n16,0,1\n", "line 2: '16' is less than 1Mi"),
        ("memory_mib,start,end\n16Gi,0,1\n", "line 2: '16Gi' should be a plain number"),
        ("cpu,cpu_milli,start,end\n1,1,0,1\n", "'cpu' and 'cpu_milli' both give the pods' cpu"),
        ("cpu,start,end,evictable\n1,0,1,maybe\n", "line 2: 'maybe' is neither true nor false"),
    ],
)
def test_bad_input_names_its_line_and_cause(content, message):
    with pytest.raises(InputError, match=f"^pods.csv: .*{message}"):
        read(content)


def test_too_many_pods_are_refused(monkeypatch):
    monkeypatch.setattr(pod_list, "MAX_PODS", 1)
    with pytest.raises(InputError, match="more than the limit of 1 rows"):
        read(PLAIN)


def test_only_named_pods_are_plainly_a_list_of_pods():
    assert is_pod_list(PLAIN.encode(), ReadOptions())
    assert not is_pod_list(b"start,end,cpu\n0,300,12\n300,600,14\n", ReadOptions())
