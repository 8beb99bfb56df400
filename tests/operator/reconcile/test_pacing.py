import pytest

from powerplan.operator.reconcile.pacing import Pacing


class VirtualClock:
    now = 1000.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return VirtualClock()


@pytest.fixture
def pacing(clock):
    return Pacing(clock)


def waits(pacing, fail):
    return [fail() or pacing.wait for _ in range(7)]


@pytest.mark.parametrize(
    ("seconds", "polling", "wait"), [(42, False, 42), (42, True, 10), (9e9, False, 300), (-1, False, 0)]
)
def test_a_wait_ends_in_time_to_poll_and_to_save(pacing, seconds, polling, wait):
    pacing.schedule(seconds, polling=polling)
    assert pacing.wait == wait


def test_time_spent_reporting_comes_off_the_wait(pacing, clock):
    pacing.schedule(60)
    clock.now += 25
    assert pacing.wait == 35


def test_the_api_server_is_asked_again_soon_and_a_crash_ever_later(pacing):
    assert waits(pacing, pacing.api_failed) == [2, 4, 6, 8, 10, 10, 10]
    pacing.succeeded()
    assert not pacing.failing
    assert waits(pacing, pacing.crashed) == [2, 4, 8, 16, 32, 60, 60]


def test_a_slow_report_does_not_make_the_next_save_skip_its_pass(pacing, clock):
    for _ in range(3):
        pacing.schedule()
        clock.now += 20
        pacing.saved()
        assert not pacing.save_due
        clock.now += pacing.wait - 0.001
        assert pacing.save_due


@pytest.mark.parametrize("expect", [Pacing.begin_step, Pacing.schedule])
def test_a_step_or_a_wait_has_stalled_five_minutes_after_it_should_have_ended(pacing, clock, expect):
    expect(pacing, 200)
    clock.now += 499
    assert not pacing.stalled
    clock.now += 2
    assert pacing.stalled


def test_refused_writes_are_tried_at_each_new_slot_and_every_ten_seconds(pacing, clock):
    tried = []
    for second in range(1, 30):
        clock.now += 1
        if pacing.take_retry(new_slot=second == 13):
            tried.append(second)
    assert tried == [10, 13, 23]
