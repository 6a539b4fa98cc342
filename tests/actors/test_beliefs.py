"""The world host with robots that find their own poses. The test plays the actors, with replies of its own making."""

import math
import struct

import numpy as np
import pytest
from puppets import START, Puppets

from relayscout.actors.host.beliefs import share_in_walls
from relayscout.actors.messages.notes import Happened, Located, LoopClosed, MapMoved
from relayscout.actors.messages.turns import Motion
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Grid
from relayscout.world.poses import Pose


def saved_pose(wake):
    return struct.unpack("<3d", wake.boot.entries["pose"])


def pose_of(sense):
    return Pose(sense.x, sense.y, sense.heading)


def test_a_robot_starts_at_the_origin_of_its_odometry_and_knows_its_start(tmp_path):
    wake = Puppets(tmp_path, targets=[(5.05, 8.05)]).wakes[1]
    assert pose_of(wake.sense) == (0, 0, 0)
    assert saved_pose(wake) == pytest.approx(START)
    scan = wake.sense.scan
    assert (scan.x, scan.y, scan.first_angle) == pytest.approx((0, 0, -math.pi / 6))
    assert wake.new_targets()[0].position == pytest.approx((3, 0))


def test_waypoints_and_contacts_are_in_the_odometry_frame_whatever_the_robot_believes(tmp_path):
    puppets = Puppets(tmp_path, robot={"speed": 10})
    sense = puppets.second([Located(9, 9, 1)], motion=Motion([(20, 0)])).sense
    assert puppets.body.position == pytest.approx((5.05, 10.8), abs=0.11)
    assert (sense.x, sense.y) == pytest.approx((puppets.body.y - 5.05, 0))
    assert sense.contact == pytest.approx((sense.x + 0.28, 0))


def test_the_believed_pose_is_the_last_correction_applied_to_the_odometry(tmp_path):
    puppets = Puppets(tmp_path, breadcrumbs=1)
    puppets.second(motion=Motion([(0.3, 0)]))
    assert puppets.body.error == pytest.approx((0, 0))
    puppets.second([Located(6, 7, 0)], motion=Motion([(0.5, 0)]), drops=1)
    assert puppets.believed() == pytest.approx((6.2, 7, 0))
    assert puppets.body.error == pytest.approx((6.2 - 5.05, 7 - 5.55))
    assert pose_of(puppets.wakes[2].sense).position == pytest.approx((6, 7))
    assert puppets.recording.believed(2)[1] == pytest.approx((6.2, 7, 0), abs=1e-5)
    assert puppets.mission.summary()["pose_error_m"] == pytest.approx(math.hypot(1.15, 1.45) / 3, abs=1e-4)


def test_a_pose_jump_shifts_and_turns_the_odometry_until_it_heals(tmp_path):
    jump = {"kind": "pose_jump", "actor": "r1", "at": 1, "for": 2, "by": [1, 0], "turn": 30}
    puppets = Puppets(tmp_path, faults=[jump])
    puppets.second()
    assert pose_of(puppets.second().sense) == pytest.approx((0, -1, math.pi / 6))
    assert puppets.believed() == pytest.approx((6.05, 5.05, math.radians(120)))
    puppets.second()
    assert puppets.believed() == pytest.approx(START)


def test_a_robot_restarts_from_its_saved_pose_which_is_wrong_if_it_was_carried(tmp_path):
    crash = {"kind": "crash", "actor": "r1", "at": 2, "for": 2}
    carried = {"kind": "pose_jump", "actor": "r1", "at": 3, "by": [1, 2], "turn": 90}
    puppets = Puppets(tmp_path, faults=[crash, carried])
    puppets.second(motion=Motion([(0.3, 0)]))
    puppets.second([Located(5, 5.5, 1)])
    puppets.second()
    wake = puppets.second()
    assert pose_of(wake.sense) == (0, 0, 0)
    assert saved_pose(wake) == puppets.believed() == pytest.approx((6, 7.5, 1 + math.pi / 2))
    puppets.mission.stop("time_limit")
    summary = puppets.mission.summary()
    assert summary["warnings"] == []
    assert summary["pose_error_m"] == pytest.approx(math.hypot(0.95, 2.15) / 3, abs=1e-4)  # it was down for two


def test_loops_moves_and_lost_poses_are_events_and_set_off_faults(tmp_path):
    puppets = Puppets(tmp_path, faults=[{"kind": "stall", "actor": "event_actor", "when": "loop_closed"}])
    loop = LoopClosed((1, 1), ((2, 3), (4, 5)))
    move = MapMoved(0.25, [((2, 2), (2.1, 2))])
    puppets.second([Happened("pose_lost", 1), loop], [loop, LoopClosed((1, 7), loop.ends), move])
    assert puppets.events("loop_closed") == [
        {"t": 0, "type": "loop_closed", "actor": "r1", "robots": ["r1", "r1"], "ends": [[2, 3], [4, 5]]}
    ]
    assert puppets.events("map_moved")[0]["moved_goals"] == [[[2, 2], [2.1, 2]]]
    assert puppets.events("pose_lost")[0]["actor"] == puppets.events("fault")[0]["actor"] == "r1"


def test_only_floor_that_lies_deep_in_a_wall_is_an_error_of_the_map():
    truth = Grid(np.full((1, 20), SOLID, np.uint8), 0.1)
    truth.cells[0, :5] = FREE
    known = Grid(np.full((1, 20), UNKNOWN, np.uint8), 0.1)
    assert share_in_walls(known, truth) == 0
    known.cells[0, :10] = FREE
    assert share_in_walls(known, truth) == 0.2


def test_cells_that_turn_unknown_again_count_for_neither_area_nor_arrival(tmp_path):
    puppets = Puppets(tmp_path)
    floor = np.flatnonzero(puppets.mission.physics.seen & (puppets.mission.physics.grid.cells == FREE))
    in_a_wall = np.arange(len(floor) // 9)  # the bottom rows
    puppets.write(np.concatenate([floor, in_a_wall]), FREE)
    summary = puppets.mission.summary()
    assert summary["explored_pct"] == summary["team_explored_pct"] > 0
    assert (summary["delay_s"], summary["map_error_pct"]) == pytest.approx((1, 10), abs=0.1)
    puppets.write(floor, UNKNOWN)
    puppets.second()
    summary = puppets.mission.summary()
    assert (summary["explored_pct"], summary["delay_s"]) == (0, 3)
    puppets.write(floor, FREE)
    assert puppets.mission.summary()["delay_s"] == 1
