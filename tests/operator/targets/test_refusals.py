import asyncio

import pytest

from powerplan.api.pool import PoolSpec
from powerplan.operator.kubernetes.client import ApiError
from powerplan.operator.targets.refusals import Refusals
from tests.specs import pool

INVALID, DOWN = ApiError(422, "too few"), ApiError(500, "etcd is away")


def refused(error, *counts):
    """Of a pool at 5."""
    refusals = Refusals(PoolSpec.model_validate(pool("a")))
    for count in counts:
        refusals.record(error, 5, count)
    return refusals


def around(refusals, desired=5):
    return sorted(each.replicas for each in refusals.around(desired))


def retry(refusals, errors, needed=None):
    async def dry_run(replicas):
        if replicas in errors:
            raise errors[replicas]

    asyncio.run(refusals.retry(dry_run, 5, needed))
    return refusals


@pytest.mark.parametrize(
    ("error", "counts", "sets_aside"),
    [
        (INVALID, [1], False),
        (ApiError(403, 'admission webhook "a" denied the request: no'), [1], False),
        (ApiError(403, 'User "a" cannot patch resource "racks/scale"'), [], True),
        (ApiError(500, 'admission webhook "a" denied the request: it broke'), [], True),
        (ApiError(0, "no answer"), [], True),
        (ApiError(409, "the object has been modified"), [], False),
    ],
)
def test_only_an_error_that_says_nothing_of_the_count_sets_the_pool_aside(error, counts, sets_aside):
    refusals = refused(error, 1)
    assert (around(refusals), bool(refusals.failure)) == (counts, sets_aside)


def test_the_nearest_refusal_each_way_is_kept_until_the_count_reaches_it():
    refusals = refused(INVALID, 0, 2, 1, 8, 9)
    assert [around(refusals, desired) for desired in (5, 8, 5, 1)] == [[2, 8], [2], [2], []]


def test_a_refusal_ends_when_it_or_a_count_beyond_it_passes():
    assert around(retry(refused(INVALID, 1, 7), {1: INVALID})) == [1]
    assert around(retry(refused(INVALID, 1, 7), {1: INVALID, 7: INVALID}, needed=8)) == [1]
    assert around(retry(refused(INVALID, 1, 7), {1: INVALID, 7: INVALID}, needed=6)) == [1, 7]


def test_an_outage_is_retried_with_the_count_that_is_wanted_now():
    assert retry(refused(DOWN, 1), {8: DOWN}, needed=8).failure
    assert not retry(refused(DOWN, 1), {1: DOWN}, needed=8)
    assert not retry(refused(DOWN, 1), {1: INVALID}, needed=1).failure
