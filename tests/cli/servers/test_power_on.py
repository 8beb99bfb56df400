import asyncio

from powerplan.api.server_pool import parse_server_pool
from powerplan.cli.servers.power_on import _Pool


def test_a_batch_of_starts_waits_for_the_interval_of_the_one_before():
    async def started_at_once():
        pool = _Pool("rack", parse_server_pool({"servers": [], "powerOnInterval": "10m"}), asyncio.Semaphore(2))
        turns = [asyncio.create_task(pool.turn_to_start()) for _ in range(5)]
        await asyncio.sleep(0.01)
        return sum(turn.done() for turn in turns)

    assert asyncio.run(started_at_once()) == 2
