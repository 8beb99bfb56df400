import pytest

from hack.cluster.tools import ROOT
from powerplan.api.server_pool import LEAVE_ALONE_ANNOTATION, RECORD_ANNOTATION, STATE_ANNOTATION
from powerplan.api.server_pool_status import ServerPoolStatus
from powerplan.control.servers.drains import Verdict
from powerplan.control.servers.pool import Condition
from powerplan.control.servers.scaling import kept_until, may_evict, next_steps, request_of
from tests.control.servers.room import Room
from tests.targets import annotated

DAY = 86400


def counts(room):
    status = ServerPoolStatus.model_validate(room.status())
    assert status.replicas == status.active_replicas + status.inactive_replicas
    return status.replicas, status.ready_replicas


def conditions(room):
    return {each["type"]: each["reason"] for each in room.status()["conditions"]}


def test_nothing_is_switched_without_a_count_and_a_drain_is_undone_when_it_is_taken_away():
    room = Room(3).run(60)
    room["b"].pods_stay = True
    assert (room.commands, counts(room)) == ({}, (3, 3))
    assert room.scale(1).run(60).cordoned == "ab"
    room.scale(None).run(60)
    assert (room.cordoned, room.commands) == ("a", {"a": ["Shutdown"]})


def test_a_first_scale_down_and_up_are_prompt_and_a_second_waits_for_the_minimum_time_on():
    room = Room(2, replicas=0).run(20)
    assert room.on == ""
    assert room.scale(2).run(60).serving == "ab"
    assert room.scale(0).run(500).serving == "ab"
    assert room.reasons() == {"a": "MinOnTime", "b": "MinOnTime"}
    assert room.run(150).on == ""


def test_another_server_goes_in_the_place_of_one_that_is_within_its_minimum_time_on():
    room = Room(2, replicas=1).run(20).scale(2).run(60).scale(1)
    assert request_of(room.pool(), room.now).candidates.keys() == {"b"}
    assert room.run(60).on == "a"


def test_power_cycles_are_spread_evenly():
    room = Room(3, minOnTime="0s")
    for _ in range(6):
        room.scale(2).run(30).scale(3).run(60)
    assert [each["cycles"] for each in room.status()["servers"]] == [2, 2, 2]


@pytest.mark.parametrize(("batch", "gaps"), [(None, [0, 20, 40, 60]), (2, [0, 0, 20, 20])])
def test_starts_are_staggered_through_a_crash(batch, gaps):
    room = Room(4, replicas=0, powerOnInterval="20s", powerOnBatch=batch).run(60)
    room.scale(4).run(5).crash()
    starts = sorted(each.commands[-1][0] for each in room.run(100).machines.values())
    assert [at - starts[0] for at in starts] == gaps


def test_a_server_that_has_been_off_too_long_is_started_before_another_goes():
    room = Room(3, replicas=2).run(60)
    room.now += 7 * DAY
    assert min(len(room.run(5).serving) for _ in range(30)) == 2
    assert (room.on, room.commands) == ("ac", {"a": ["Shutdown", "On"], "b": ["Shutdown"]})


def test_a_rise_undoes_a_drain_before_it_starts_a_server():
    room = Room(3, replicas=1)
    room["b"].pods_stay = True
    room.run(60).scale(2).run(5)
    assert (room.serving, room.commands) == ("bc", {"a": ["Shutdown"]})


def test_a_drain_that_times_out_is_undone_and_another_server_goes():
    room = Room(2, replicas=1, drainTimeout="1m")
    room["a"].pods_stay = True
    assert (room.run(120).on, room.serving) == ("a", "a")
    assert room.scale(0).run(300).cordoned == "b"
    assert room.reasons() == {"a": "DrainTimedOut"}


@pytest.mark.parametrize("fault", [{"pods_stay": True}, {"reset_seconds": None}])
def test_drains_that_come_to_nothing_grow_rare_until_one_succeeds(fault):
    room = Room(1, replicas=0, drainTimeout="10s", shutdownTimeout="10s", minOnTime="0s")

    def minutes_until_the_next():
        vars(room["a"]).update(fault)
        wait = kept_until(pool := room.run(30).pool(), pool.servers[0]) - room["a"].node.record.since
        room.now += wait - 60
        assert room.run(10).cordoned == ""
        room.now += 50
        return wait / 60

    assert [minutes_until_the_next() for _ in range(10)] == [10, 20, 40, 80, 160, 320, 640, 1280, 1440, 1440]
    room["a"].pods_stay, room["a"].reset_seconds = False, 5
    assert room.run(30).on == ""
    room.scale(1).run(60).scale(0)
    assert minutes_until_the_next() == 10


@pytest.mark.parametrize("seconds", [360, 600])
@pytest.mark.parametrize("hangs", [False, True])
def test_a_shutdown_that_comes_after_it_was_given_up_is_still_ours(seconds, hangs):
    room = Room(1, replicas=0)
    room["a"].reset_seconds, room["a"].hangs_in_shutdown = seconds, hangs
    assert room.run(355).serving == "a"
    assert (room.run(400).cordoned, room.reasons()) == ("a", {"a": "ShutdownHung"} if hangs else {})
    room["a"].switch(False, room.now)
    room["a"].reset_seconds, room["a"].boot_seconds = 5, 30
    assert room.scale(1).run(120).serving == "a"


def test_a_server_that_is_switched_off_long_after_it_ignored_a_shutdown_is_left_alone():
    room = Room(1, replicas=0)
    room["a"].reset_seconds = None
    room.run(355).scale(1).run(600)["a"].switch(False, room.now)
    assert room.run(60).reasons() == {"a": "SwitchedOff"}


def test_a_slow_shutdown_keeps_its_cordon_and_its_repeats_do_not_stop_the_next_boot():
    room = Room(1, replicas=0)
    room["a"].reset_seconds = 100
    room.run(70).scale(1)
    room["a"].reset_seconds = 5
    assert (room.run(30).on, room.cordoned) == ("a", "a")
    assert (room.run(120).serving, room.commands) == ("a", {"a": ["Shutdown"] * 3 + ["On"]})


@pytest.mark.parametrize(("force", "on", "reasons"), [(False, "a", {"a": "ShutdownHung"}), (True, "", {})])
def test_a_shutdown_that_hangs_is_forced_only_if_the_pool_says_so(force, on, reasons):
    room = Room(1, replicas=0, forceOff=force)
    room["a"].hangs_in_shutdown = True
    assert room.run(300).on == "a"
    assert (room.run(120).on, room.reasons(), room.cordoned, counts(room)) == (on, reasons, "a", (len(on), 0))


def test_a_ready_from_before_the_power_on_is_not_believed():
    room = Room(1, replicas=0, minOffTime="0s").run(20)
    room["a"].keeps_boot_id = True
    room.scale(1).run(20)
    assert (room.on, room["a"].node.ready, room.cordoned, counts(room)) == ("a", True, "a", (1, 0))
    assert room.run(30).serving == "a"


def test_a_start_that_is_ignored_is_soon_made_up_for_and_is_not_billed():
    room = Room(2, replicas=0).run(60)
    room["a"].reset_seconds = None
    assert room.scale(1).run(70).serving == "b"
    assert (room.reasons(), counts(room), conditions(room)["Ready"]) == (
        {"a": "PowerOnIgnored"},
        (1, 1),
        "ServerFailed",
    )
    room["a"].reset_seconds = 5
    assert room.scale(2).run(660).serving == "ab"


@pytest.mark.parametrize(
    ("meddle", "reason", "powered"),
    [
        (lambda machine: machine.cordon(), "Cordoned", 3),
        (lambda machine: machine.switch(False, 0), "SwitchedOff", 2),
        (lambda machine: vars(machine).update(running=False, boot_seconds=None), "NotReady", 3),
    ],
)
def test_a_server_that_does_not_serve_is_made_up_for_and_is_billed_by_its_power(meddle, reason, powered):
    room = Room(3, replicas=2).run(60)
    meddle(room["b"])
    room.run(120)
    assert (room.serving, room.reasons(), counts(room)) == ("ac", {"b": reason}, (powered, 2))
    assert room.scale(3).run(60).commands.keys() == {"a"}
    assert conditions(room)["Shortfall"] == "TooFewServers"


def test_a_control_plane_that_takes_no_pods_does_not_stand_in_for_a_server_that_does():
    room = Room(2, replicas=1)
    room["a"].edit({"spec": {"taints": [{"key": "node-role.kubernetes.io/control-plane", "effect": "NoSchedule"}]}})
    assert (room.run(60).commands, counts(room)) == ({}, (2, 1))


def test_a_server_that_somebody_switched_on_stays_on_and_is_the_first_to_be_used():
    room = Room(3, replicas=1).run(60)
    room["b"].switch(True, room.now)
    assert (room.run(900).on, room.serving, room.reasons(), counts(room)) == ("bc", "c", {"b": "SwitchedOn"}, (2, 1))
    assert room.scale(2).run(5).serving == "bc"


def test_an_annotation_keeps_a_server_off_for_repairs():
    room = Room(1, replicas=0).run(60)
    room["a"].edit(annotated(LEAVE_ALONE_ANNOTATION, "true"))
    assert room.scale(1).run(60).on == ""


def test_a_server_that_is_off_can_be_handed_over_and_a_damaged_record_is_taken_the_same_way():
    room = Room(2, replicas=2)
    for machine, record in zip(room.machines.values(), (None, '{"since": 1e99, "state": '), strict=True):
        machine.switch(False, 0)
        machine.edit({"metadata": {"annotations": {STATE_ANNOTATION: "Off", RECORD_ANNOTATION: record}}})
    assert room.run(90).serving == "ab"


def test_doubt_about_pods_holds_shutdowns_and_never_starts():
    room = Room(2, replicas=1).run(60)
    room.doubt = "the pods cannot be read"
    assert room.scale(0).run(60).serving == "b"
    assert conditions(room)["ScaleDownHeld"] == "PodsUnknown"
    assert room.scale(2).run(60).serving == "ab"


def test_a_server_whose_bmc_is_lost_counts_as_its_node_says():
    room = Room(3, replicas=2).run(60)
    room["a"].reachable = room["b"].reachable = False
    room.crash()
    assert (counts(room.run(60)), conditions(room)["Ready"]) == ((2, 2), "BmcUnreachable")


def test_a_record_from_a_clock_that_was_ahead_does_not_hold_up_a_start():
    room = Room(1, replicas=0).run(60)
    room.now -= DAY
    assert room.scale(1).run(60).serving == "a"


def draining(size=2):
    room = Room(size, replicas=size - 1)
    room["a"].pods_stay = True
    assert room.run(10).cordoned == "a"
    return room


def test_a_drain_ends_when_somebody_lifts_its_cordon_and_is_not_begun_again_at_once():
    room = draining()
    room["a"].cordon(False)
    assert (room.run(30).on, room.serving) == ("a", "a")


def test_a_cordon_that_somebody_renews_during_a_drain_is_theirs():
    room = draining()
    room["a"].cordon(False)
    room["a"].cordon()
    room["a"].pods_stay = False
    assert (room.scale(2).run(60).cordoned, room.commands, room.reasons()) == ("a", {}, {"a": "Cordoned"})


def test_no_pod_is_evicted_once_the_server_is_needed_again():
    room = draining()
    assert [may_evict(pool := room.scale(count).pool(), pool.servers[0]) for count in (1, 2)] == [True, False]


def test_no_drain_begins_for_a_while_after_one_has_left_a_pod_waiting():
    room = draining(3)
    [undo] = next_steps(room.pool(), Verdict(missed=frozenset("a"), going=("b",)), room.now)
    room.steps["a"] = undo
    assert room.run(100).serving == "abc"
    assert room.run(60).serving == "ac"


def test_a_server_that_is_off_does_not_count_though_its_node_still_says_ready():
    room = Room(2).run(10)
    room["b"].switch(False, room.now)
    assert (room.scale(1).run(20).commands, room["b"].node.ready, counts(room)) == ({}, True, (1, 1))


def test_placement_is_told_of_servers_that_are_dark_and_of_volumes_in_use():
    room = draining(3)
    room["a"].edit({"status": {"volumesInUse": ["kubernetes.io/csi/disk^1"]}})
    room["b"].switch(False, room.now)
    request = request_of(room.scale(1).run(5).pool(), room.now)
    assert (request.dark, request.mounted) == ({"b"}, {"a"})


def test_a_drain_is_undone_for_a_pod_that_keeps_coming_back():
    room = draining()
    [room.steps["a"]] = next_steps(room.pool(), Verdict(refilled=frozenset("a")), room.now)[:1]
    assert room.run(60).scale(0).run(60).reasons() == {"a": "PodCameBack"}


def test_no_more_are_started_than_are_missing():
    assert Room(3, replicas=0).run(60).scale(1).run(120).on == "a"


def test_a_heartbeat_is_not_believed_until_the_bmc_has_confirmed_the_power_on():
    room = Room(1, replicas=0).run(60)
    room["a"].reset_seconds = None
    room.scale(1).run(5)["a"].reachable = False
    room["a"].since = room.run(5).now
    room["a"].report("True", room.now)
    assert room.run(10).cordoned == "a"


def test_a_server_that_was_restarted_during_its_shutdown_is_not_asked_again():
    room = Room(1, replicas=0, forceOff=True)
    room["a"].reset_seconds, room["a"].boot_seconds = None, 5
    room.run(15)["a"].running = False
    assert (room.run(400).commands, room.reasons()) == ({"a": ["Shutdown"]}, {"a": "SwitchedOn"})


def test_every_condition_has_its_remedy():
    guide = (ROOT / "docs" / "guides" / "servers.md").read_text()
    assert [each for each in Condition if f"\n### {each}\n" not in guide] == []
