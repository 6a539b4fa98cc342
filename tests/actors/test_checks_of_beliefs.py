"""The checks of robots that find their own poses: each fails for a real fault, and none for an honest error."""

import math

import pytest
from puppets import START, Puppets

from relayscout.actors.messages.notes import BecameReady, Finished, Happened, Located, MapMoved, PlanIssued
from relayscout.actors.messages.turns import Motion, Status

ZONE = {"polygon": [(1, 8), (11, 8), (11, 11), (1, 11)], "keep_out": True}
NORTH = math.pi / 2


def plan(goal, state="busy", epoch=1):
    return PlanIssued(epoch, [1], [state], [goal], [False], [[]], [], False, None)


def with_a_goal(folder, goal, **settings):
    puppets = Puppets(folder, **settings)
    puppets.second(status=Status(accepted=9))
    puppets.second(base=[plan(goal)])
    return puppets


def drive_ahead(puppets, metres):
    for _ in range(math.ceil(metres / 0.4)):
        puppets.second(motion=Motion([(metres, 0)]))


@pytest.mark.parametrize(("goal", "lack"), [((9, 9), "the data of r1 is in"), (START[:2], "r1 has arrived")])
def test_a_robot_has_arrived_when_it_believes_so(tmp_path, goal, lack):
    puppets = Puppets(tmp_path)
    puppets.second([Located(9, 9, 0)], status=Status(accepted=1))
    puppets.second(base=[plan(goal), BecameReady(1)])
    [violation] = puppets.events("violation")
    assert violation["detail"] == f"r1 is called ready before {lack}"


@pytest.mark.parametrize(("kept", "troubles"), [((9.2, 9), []), ((9, 9), ["violation: constraint III"])])
def test_a_pending_goal_must_be_kept_where_the_map_has_moved_it(tmp_path, kept, troubles):
    puppets = with_a_goal(tmp_path, (9, 9))
    puppets.second(base=[MapMoved(0.1, [((9, 9), (9.1, 9))]), MapMoved(0.1, [((9.1, 9), (9.2, 9))])])
    puppets.second(base=[plan(kept, epoch=2)])
    assert puppets.troubles() == troubles
    assert puppets.recording.plan_at(2)["goals"] == {"r1": [9.2, 9]}


def test_a_link_may_stretch_only_as_far_as_its_goal_has_moved(tmp_path):
    puppets = with_a_goal(tmp_path, (7.9, 3), range=5)
    puppets.second(base=[MapMoved(0.5, [((7.9, 3), (8.4, 3))]), plan((8.4, 3), epoch=2)])
    assert puppets.troubles() == []
    puppets.second(base=[Happened("release", 1), plan((8.3, 3), epoch=3)])
    assert puppets.troubles() == ["violation: constraint I"]


@pytest.mark.parametrize(("moved_m", "troubles"), [(0.2, ["violation: constraint I"]), (0.5, [])])
def test_a_breadcrumb_may_have_moved_as_far_as_the_map(tmp_path, moved_m, troubles):
    puppets = Puppets(tmp_path, range=5, breadcrumbs=1)
    puppets.second(status=Status(accepted=1), drops=1)
    puppets.second(base=[MapMoved(moved_m), plan((START[0] + 5.4, START[1]))])
    assert puppets.troubles() == troubles


@pytest.mark.parametrize(
    ("error_m", "metres", "troubles"),
    [(0, 2, []), (0, 4, ["violation: keep out"]), (-2, 4, ["warning: keep out"]), (1, 2.5, ["violation: keep out"])],
)
def test_only_the_error_of_a_pose_excuses_entering_a_zone(tmp_path, error_m, metres, troubles):
    puppets = Puppets(tmp_path, zones=[ZONE])
    puppets.second([Located(START[0], START[1] + error_m, NORTH)])
    drive_ahead(puppets, metres)
    assert puppets.troubles() == troubles


def test_a_correction_that_puts_a_robot_in_a_zone_is_no_entry(tmp_path):
    puppets = Puppets(tmp_path, zones=[ZONE])
    drive_ahead(puppets, 2)
    puppets.second([Located(START[0], 8.5, NORTH)], motion=Motion([(2.2, 0)]))
    assert puppets.troubles() == []


@pytest.mark.parametrize(
    ("notes", "trouble", "words"),
    [
        ([], "violation", "r1 is 9.8 m from the base station at 60 s"),
        ([Located(10.1, 10, 0)], "violation", "at 60 s"),
        ([Located(3, 3, 0)], "warning", "it believes that it is home"),
        ([Happened("pose_lost", 1)], "warning", "it has lost its pose"),
        ([Happened("pose_lost", 1), Happened("pose_found", 1)], "violation", "at 60 s"),
        ([Located(9, 10, 0)], "warning", "poses were wrong by up to 1.00 m"),
    ],
)
def test_a_robot_that_is_not_home_is_excused_only_by_its_pose(tmp_path, notes, trouble, words):
    puppets = Puppets(tmp_path, robots=[{"heading": 0}], home_by=60)
    odometry = puppets.mission.beliefs.of[1].odometry
    for _ in range(40):
        puppets.second(motion=Motion([odometry.from_grid((10, 10))]))
    puppets.second(notes)
    while puppets.mission.seconds < 60:
        puppets.second()
    of_the_map = ["warning: map"] if notes == [Located(3, 3, 0)] else []  # it is far astray for 20 s
    assert puppets.troubles() == [f"{trouble}: home by", *of_the_map]
    assert words in puppets.events(trouble)[0]["detail"]


@pytest.mark.parametrize(("error_m", "trouble"), [(0, "violation"), (0.5, "warning")])
def test_a_false_verdict_is_a_warning_with_its_cause_only_if_a_pose_was_wrong(tmp_path, error_m, trouble):
    puppets = Puppets(tmp_path)
    puppets.second([Located(START[0] + error_m, START[1], NORTH)], [Finished("complete")])
    assert puppets.troubles() == [f"{trouble}: verdict"]
    assert puppets.events(trouble)[0]["detail"].endswith("poses were wrong by up to 0.50 m") == bool(error_m)
