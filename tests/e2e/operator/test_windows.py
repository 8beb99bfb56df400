import time

from powerplan.text.times import format_time
from tests.specs import pool


def test_a_floor_and_a_freeze_are_kept_on_the_api_server(plans, machines, operator):
    machines.add("a", 2)
    always = {"name": "always", "schedule": "0 * * * mon-sun", "duration": "1h", "minDemand": 50}
    plans.apply(20, pool("a"), windows=[always], holidays={"country": "DE"}, timeZone="Europe/Berlin")
    plans.await_replicas(a=5)

    freeze = {"name": "freeze", "start": format_time(time.time() - 60), "duration": "1d", "scaleDown": False}
    plans.apply(20, pool("a"), windows=[freeze])
    assert "the window freeze" in plans.await_condition("ScaleDownDeferred", "Frozen")["message"]
    plans.kubectl("annotate", "pplan/web", "powerplan.io/override=NoScaleDown")
    plans.apply(70, pool("a"))
    plans.await_replicas(a=7)
    plans.set_demand(20)
    plans.await_reviews(2)
    assert plans.replicas("a") == 7

    plans.kubectl("annotate", "pplan/web", "powerplan.io/override-")
    plans.await_replicas(a=2)
