import asyncio

from powerplan.operator.priority_semaphore import Priority, PrioritySemaphore
from powerplan.operator.reconcile.throttle import Throttle


def test_the_latest_urgent_waiter_goes_first_and_then_whoever_has_gone_longest_without():
    async def main():
        turns, order = PrioritySemaphore(1), []

        async def wait(name, priority, last_turn=0.0):
            await turns.enter_unless(priority, asyncio.Future(), last_turn=last_turn)
            order.append(name)
            turns.leave()

        assert turns.try_enter()
        waiters = asyncio.gather(
            wait("news", Priority.IDLE),
            wait("served lately", Priority.ROUTINE, 9),
            wait("start", Priority.URGENT),
            wait("starved", Priority.ROUTINE, 1),
            wait("edit", Priority.URGENT),
        )
        await asyncio.sleep(0)
        turns.leave()
        await waiters
        return order

    assert asyncio.run(main()) == ["edit", "start", "starved", "served lately", "news"]


def test_no_place_is_lost_to_a_waiter_that_gives_up_or_is_cancelled_as_its_turn_comes():
    async def main():
        turns, other = PrioritySemaphore(1), asyncio.Future()
        assert turns.try_enter()
        impatient = asyncio.create_task(turns.enter_unless(Priority.ROUTINE, other))
        early, late = (asyncio.create_task(turns.enter(Priority.ROUTINE)) for _ in range(2))
        await asyncio.sleep(0)
        other.set_result(None)
        early.cancel()
        assert not await impatient
        turns.leave()
        late.cancel()
        await asyncio.wait([early, late])
        return turns.try_enter(), turns.try_enter()

    assert asyncio.run(main()) == (True, False)


def test_other_work_runs_between_any_two_reviews_of_a_rush():
    async def main():
        throttle, steps = Throttle(), []

        async def review():
            await throttle.admit(Priority.ROUTINE)
            steps.append("R")

        reviews = asyncio.gather(*(review() for _ in range(200)))
        while not reviews.done():
            await asyncio.sleep(0)
            steps.append(".")
        return "".join(steps)

    steps = asyncio.run(main())
    assert steps.count("R") == 200
    assert "RR" not in steps
