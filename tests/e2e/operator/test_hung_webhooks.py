import asyncio

import pytest

from hack.cluster.api import LEASE
from hack.cluster.process import wait_for
from powerplan.operator.kubernetes.client import Kube
from powerplan.operator.kubernetes.lease import Lease
from tests.e2e.operator.faults import hung_webhook
from tests.e2e.operator.plans import QUIET, counts
from tests.specs import pool

pytestmark = pytest.mark.local


def test_pools_status_and_the_lease_are_all_written_through_a_hung_webhook(plans, machines, start_operator):
    machines.add("cheap")
    machines.add("dear")
    plans.apply(40, pool("cheap"), pool("dear", watts=300), **QUIET)
    with hung_webhook(plans.api, plans.namespace, "machinedeployments/scale", "powerplans/status", "leases"):
        operator = start_operator()
        plans.await_replicas(cheap=4, timeout=120)
        wait_for(plans.status, timeout=120)
    assert counts(machines, "dear") == [0]
    assert "standing by" not in operator.log()


def test_writes_that_hang_hold_up_no_other_kind_nor_a_read_nor_are_they_outlived_by_the_lease(
    cluster, namespace, machines
):
    async def main():
        async with Kube(str(cluster.kubeconfig_for(namespace))) as kube:
            lease = Lease(kube, "ours")
            kube.guard, keeping = lease.cover, asyncio.create_task(lease.keep())
            await asyncio.to_thread(wait_for, lease.held)
            hung = [asyncio.create_task(kube.patch(f"{target}/scale", {"spec": {"replicas": 1}})) for _ in range(99)]
            await asyncio.to_thread(wait_for, calls)
            await kube.get(target)
            await kube.patch(f"/api/v1/namespaces/{namespace}", {"metadata": {"labels": {"a": "b"}}})
            assert not any(write.done() for write in hung)
            for task in (*hung, keeping):
                task.cancel()
            await lease.release()
            return lease.identity

    target = "/apis/{apiVersion}/namespaces/{}/machinedeployments/a".format(namespace, **machines.add("a"))
    with hung_webhook(cluster.api, namespace, "machinedeployments/scale", seconds=30) as calls:
        identity = asyncio.run(main())
    assert cluster.api.get(LEASE, "ours", namespace)["spec"]["holderIdentity"] == identity
