"""Missions that once went wrong, one for each kind of fault.

Most of these faults need robots to meet just so. The maps and seeds are ones on which they did.
"""

import pytest
from helpers import floor_plan

import relayscout
from relayscout import Scenario

BLOCKING = {"blocking": True}
BLOCKING_AND_DRIFT = {"blocking": True, "drift": 0.03}
ROUGH = Scenario(robots=2, robot=BLOCKING_AND_DRIFT, sensor={"noise": 0.02}, radio="los", loss=0.2)
BOUNDED_FERRY = Scenario(robots=3, strategy="ferry", radio="los", planner={"options": {"max_delay_s": 20}})


def run_strictly(scenario):
    """Any broken invariant or warning fails the test."""
    result = relayscout.run(scenario).check()
    assert not result.warnings
    return result


def assert_completes(scenario):
    result = run_strictly(scenario)
    assert result.end_reason == "complete"
    assert result.explored_pct > 98


def on_an_office(scenario, width, height, seed):
    return scenario.replace(map="office", generator={"width": width, "height": height, "seed": seed}, seed=seed)


def test_a_viewpoint_that_a_teammate_stood_in_the_way_of_does_not_count_as_visited(tmp_path):
    room, hall = (0.5, 0.5, 6, 6), (3, 7, 23.5, 15.5)
    bent_passage = [(6, 2.5, 11, 3.1), (10.4, 2.5, 11, 7)]
    plan = floor_plan(tmp_path / "bend.png", 24, 16, room, *bent_passage, hall)
    assert_completes(
        Scenario(map=plan, base=(3, 3), robots=2, strategy="utility", range=10, robot=BLOCKING, duration=500, seed=1)
    )


def test_robots_that_all_head_home_at_once_take_turns_at_a_doorway(tmp_path):
    room, passage, far_room = (0.5, 0.5, 8, 8.5), (8, 4, 12, 4.6), (12, 0.5, 19.5, 8.5)
    plan = floor_plan(tmp_path / "doorway.png", 20, 9, room, passage, far_room)
    assert_completes(
        Scenario(map=plan, base=(2, 4), robots=5, strategy="periodic", range=8, robot=BLOCKING, duration=500, seed=1)
    )


def test_a_team_whose_link_crosses_unknown_floor_is_not_out_of_reach(tmp_path):
    plan = floor_plan(tmp_path / "yard.png", 26, 8, (0.5, 0.5, 25.5, 7.5))
    team = [{"count": 2, "start": (16, 4)}]
    assert_completes(Scenario(map=plan, base=(2, 4), robots=team, radio="los", range=30, duration=300))


def test_a_team_that_has_parked_with_spent_batteries_ends_the_mission(tmp_path):
    plan = floor_plan(tmp_path / "hall.png", 44, 5, (0.5, 0.5, 43.5, 4.5))
    scenario = Scenario(map=plan, base=(2, 2.5), robots=3, strategy="ferry", battery_m=25, range=25, duration=400)
    assert run_strictly(scenario).end_reason == "spent_batteries"


def test_a_team_that_drifts_and_blocks_does_not_give_up_the_room_behind_a_narrow_passage(tmp_path):
    room, passage, far_room = (0.5, 0.5, 7, 9.5), (7, 8.8, 13, 9.5), (13, 0.5, 18.5, 9.5)
    plan = floor_plan(tmp_path / "passage.png", 19, 10, room, passage, far_room)
    assert_completes(
        Scenario(map=plan, base=(3, 3), robots=3, strategy="scout", range=20, robot=BLOCKING_AND_DRIFT, seed=1)
    )


def test_the_goals_of_a_mixed_team_that_drifts_stay_connected():
    team = [{"count": 2}, {"robot": {"radius": 0.25, "speed": 0.8}, "sensor": {"fov": 360}}]
    scenario = Scenario(robots=team, strategy="2s-apx", robot=BLOCKING_AND_DRIFT, radio="los", range=30)
    assert_completes(on_an_office(scenario, 20, 16, seed=3))


def test_role_based_ends_once_nothing_is_left_to_see():
    scenario = ROUGH.replace(strategy="role-based", link={"routing": "olsr"})
    assert_completes(on_an_office(scenario, 16, 13, seed=0))


def test_a_bounded_ferry_ends_once_nothing_is_left_to_see():
    scenario = ROUGH.replace(strategy="ferry", planner={"options": {"max_delay_s": 60}}, link={"medium": "shared"})
    assert_completes(on_an_office(scenario, 20, 16, seed=0))


def test_a_bounded_ferry_does_not_park_for_good_where_it_needs_a_relay(tmp_path):
    room, hall = (0.5, 0.5, 7, 7), (4, 9.5, 27.5, 19.5)
    bent_passage = [(7, 3, 14.5, 3.8), (13.7, 3, 14.5, 9.5)]
    plan = floor_plan(tmp_path / "bend.png", 28, 20, room, *bent_passage, hall)
    fast = {"robot": {"speed": 2}, "sensor": {"fov": 360}}
    result = run_strictly(BOUNDED_FERRY.replace(map=plan, base=(3, 3), range=10, duration=600, seed=1, **fast))
    assert result.end_reason in ("complete", "out_of_reach")
    assert result.explored_pct >= 87  # release 2 parked at 74%, and yet reached 87% under a tighter bound


@pytest.mark.long
def test_a_bounded_ferry_moves_its_chain_on_to_other_streets(tmp_path):
    avenues = [(x, 0.5, x + 2.5, 24.5) for x in (0.5, 11, 22, 33)]
    streets = [(0.5, y, 35.5, y + 2.5) for y in (0.5, 11, 22)]
    plan = floor_plan(tmp_path / "town.png", 36, 25, *avenues, *streets)
    result = run_strictly(BOUNDED_FERRY.replace(map=plan, base=(1.5, 1.5), range=12, duration=2000, seed=2))
    assert result.end_reason in ("complete", "out_of_reach")
    assert result.explored_pct >= 75  # release 2 stopped for good at 62%


def test_scout_does_not_wait_for_the_view_of_a_relay_that_stands_behind_a_wall():
    place = {"map": "long-office", "generator": {"width": 17, "height": 16, "seed": 5791}, "seed": 685409649}
    robot = {"start": (1.55, 11.15), "robot": {"radius": 0.12, "speed": 0.3}}
    relays = [(10.25, 15.05), (9.95, 11.35), (6.65, 5.45)]
    scenario = Scenario(**place, robots=[robot], relays=relays, strategy="scout", range=7, duration=360)
    assert run_strictly(scenario).explored_pct > 60


@pytest.mark.long
def test_a_robot_that_drifts_follows_a_corridor_that_its_map_makes_too_narrow():
    place = {"map": "maze", "generator": {"width": 26, "height": 17, "seed": 2503}, "seed": 200267409}
    scenario = Scenario(**place, robots=2, strategy="2s-ilp", robot={"radius": 0.21, "drift": 0.05}, duration=600)
    assert run_strictly(scenario).explored_pct > 30  # a quarter of the floor lies before that corridor


def test_the_relay_of_an_explorer_with_a_spent_battery_explores_alone():
    place = {"map": "corridors", "resolution": 0.18, "generator": {"width": 15, "height": 15}, "seed": 51294083}
    stall = {"kind": "stall", "at": 57, "for": 101, "actor": "r2"}
    team = {"robots": 2, "strategy": "role-based", "robot": BLOCKING_AND_DRIFT, "battery_m": 41}
    assert_completes(Scenario(**place, **team, faults=[stall], duration=400))


@pytest.mark.long
def test_robots_that_come_home_through_a_maze_in_single_file_are_in_time():
    place = {"map": "maze", "generator": {"width": 16, "height": 17}, "seed": 247644268}
    team = {"robots": 3, "strategy": "role-based", "robot": {"drift": 0.05, "blocking": True}}
    run_strictly(Scenario(**place, **team, home_by=358))


@pytest.mark.parametrize("team", [{"strategy": "2s-apx"}, {"strategy": "scout"}, {"relays": [(0.8, 2)]}])
def test_a_robot_takes_a_detour_to_a_place_whose_link_crosses_unseen_floor(tmp_path, team):
    # The hall's only door is on its far side, and from there the line to the base station crosses the whole hall.
    home, hall = (0.5, 0.5, 3, 5), (3.2, 0.5, 9, 5)
    way_round = [(1, 5, 2, 6.5), (1, 5.5, 10.4, 6.5), (9.2, 0.5, 10.4, 6.5), (9, 0.8, 9.2, 1.8)]
    plan = floor_plan(tmp_path / "hall.png", 11, 7, home, hall, *way_round)
    radio = {"radio": "signal", "range": 24, "link": {"options": {"shadowing_db": 0}}}
    result = run_strictly(Scenario(map=plan, base=(1.5, 2), robots=1, **team, **radio, duration=400))
    assert result.end_reason == "complete"
    assert not result.events("link_failed")


def test_a_bounded_ferry_builds_a_chain_through_a_relay_that_is_not_joined_to_the_base_station(tmp_path):
    plan = floor_plan(tmp_path / "corridor.png", 28, 3, (0.5, 0.5, 27.5, 2.5))
    tight = BOUNDED_FERRY.replace(planner={"options": {"max_delay_s": 5}}, robot={"speed": 1})
    assert_completes(tight.replace(map=plan, base=(2, 1.5), robots=2, relays=[(16, 1.5)], range=8, duration=300))


def test_a_robot_that_goes_round_a_wall_does_not_stop_short_of_a_goal_that_it_has_not_seen():
    place = {"map": "maze", "generator": {"width": 13, "height": 14}, "seed": 159325750}
    team = [{"count": 1}, {"count": 2, "start": (10.25, 1.25)}]
    run_strictly(Scenario(**place, robots=team, radio="los", link={"options": {"tolerance": 0.2}}, duration=45))


def test_what_one_robot_could_not_reach_is_no_verdict_once_its_teammates_are_resumed(tmp_path):
    plan = floor_plan(tmp_path / "corridor.png", 22, 3, (0.5, 0.5, 21.5, 2.5))
    commands = [{"at": 0, "recall": ["r2", "r3"]}, {"at": 60, "resume": "all"}]
    assert_completes(Scenario(map=plan, base=(2, 1.5), robots=3, range=7, commands=commands, duration=300))


def test_a_base_station_that_a_zone_has_parted_from_its_team_waits_for_the_floor_on_their_side(tmp_path):
    plan = floor_plan(tmp_path / "corridor.png", 30, 3, (0.5, 0.5, 29.5, 2.5))
    across = {"polygon": [(4, 0), (5, 0), (5, 3), (4, 3)], "keep_out": True}
    commands = [{"at": 19, "zone": across}]
    team = {"robots": 1, "strategy": "utility", "range": 40}
    assert_completes(Scenario(map=plan, base=(2, 1.5), **team, commands=commands, duration=200))


def test_a_team_that_a_zone_strands_out_of_contact_ends_with_that_cause(tmp_path):
    plan = floor_plan(tmp_path / "corridor.png", 30, 3, (0.5, 0.5, 29.5, 2.5))
    across = {"polygon": [(12, 0), (13, 0), (13, 3), (12, 3)], "keep_out": True}
    scenario = Scenario(map=plan, base=(2, 1.5), robots=[{"start": (15, 1.5)}], range=6, zones=[across], report=False)
    result = run_strictly(scenario)
    assert result.end_reason == "walled_in" and "keep-out zones" in result.summary["end_detail"]
