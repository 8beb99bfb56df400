import base64
import io
import time

import openpyxl

from powerplan.text.times import format_time
from tests.e2e.operator.plans import QUIET
from tests.specs import pool


def test_a_workbook_of_prices_per_mwh_is_read_and_its_unit_pointed_out(plans, machines, operator):
    book, file, today = openpyxl.Workbook(), io.BytesIO(), time.time() // 86400 * 86400
    book.active.append(["time", "hub", "Price (USD/MWh)"])
    for day in range(3):
        for hub, price in (("north", 80), ("west", 90)):
            book.active.append([format_time(today + 86400 * day), hub, price])
    book.save(file)
    binary = {"binaryData": {"prices.xlsx": base64.b64encode(file.getvalue()).decode()}}
    plans.api.create(
        {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "prices"}} | binary, plans.namespace
    )
    machines.add("a", 1)
    price = {"configMapKeyRef": {"name": "prices", "key": "prices.xlsx"}, "where": {"hub": "west"}, "stamps": "Start"}
    plans.apply(30, pool("a"), energyPrice=price, **QUIET)
    assert "set scale: 0.001" in plans.await_condition("SeriesRemarks", "UnitInDoubt")["message"]
    plans.await_replicas(a=3)
