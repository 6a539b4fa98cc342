"""The parts of a map that moves: redrawing, the layers above it, and the table of anchors."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from small_worlds import HARDWARE, physics_with, seeds

from relayscout import Localiser
from relayscout.actors.base.moving_map import MovingMap
from relayscout.actors.corrections import MOST_ANCHORS_AT_ONCE, CorrectionCourier
from relayscout.actors.localisation.corrector import Corrector
from relayscout.actors.localisation.hooks import Hooks
from relayscout.actors.localisation.placement import Placement
from relayscout.actors.messages.briefing import Briefing
from relayscout.actors.messages.corrections import Anchor
from relayscout.actors.messages.scans import SentScan
from relayscout.actors.messages.turns import Journal
from relayscout.actors.parts import Start
from relayscout.actors.programming.map_view import MapView
from relayscout.actors.sharing.versions import stream_of
from relayscout.planning.mapping import bits
from relayscout.planning.mapping.graph import PlanningGraph
from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.layered_map import LayeredMap
from relayscout.planning.mapping.old_news import without_old_news
from relayscout.planning.mapping.redrawing import PlacedScan, redraw
from relayscout.planning.mapping.sensor_model import FLAG_COUNT, model_of
from relayscout.planning.mapping.shift import Shift
from relayscout.transport.mesh.node import BROADCAST
from relayscout.transport.mesh.tree import TreeMesh
from relayscout.world.generators import generate
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Grid
from relayscout.world.physics import Body, StepResult
from relayscout.world.poses import Pose
from relayscout.world.radio import LineOfSight, NodeRadios

SENSOR = replace(HARDWARE, sensor_range=3.0, field_of_view=math.tau, range_noise=0.02, drift=0.03, disagreement=0.5)
MODEL = model_of(SENSOR, 0.1)
TRUTH = generate("office", 3, width=24, height=18)
SHAPE = TRUTH.cells.shape


def scans_at_random(rng, count=25):
    floor = np.argwhere(TRUTH.cells == FREE)
    scans = []
    for row, column in floor[rng.choice(len(floor), count)]:
        body = Body(*TRUTH.centre(row, column), rng.uniform(-3, 3), SENSOR)
        first_angle, ranges = physics_with(TRUTH, body).scan(body, StepResult())
        scans.append(PlacedScan(Pose(body.x, body.y, first_angle), ranges, MODEL))
    return scans


def layers_of(scans):
    layers = LayeredMap(KnownMap(SHAPE, 0.1, SENSOR), SENSOR.safe_radius, SENSOR, least_gain=0.5)
    for scan in scans:
        layers.note(layers.known.merge(*scan.pose, scan.ranges, MODEL))
    return layers


@settings(max_examples=8)
@given(seeds)
def test_a_redrawn_map_and_its_layers_are_those_of_one_drawn_afresh(seed):
    rng = np.random.default_rng(seed)
    before = scans_at_random(rng)
    moved = [replace(scan, pose=scan.pose.then(Pose(*rng.normal(0, [2, 2, 0.3])))) for scan in before[1:4]]
    after = [before[0], *moved, *before[5:]]  # and one has gone from the map
    home = before[0].pose.position
    layers = layers_of(before)
    layers.refresh(home)
    cells_before = layers.grid.cells.copy()

    changed = redraw(layers.known, after)
    layers.note(changed)

    fresh = layers_of(after)
    assert (layers.grid.cells == fresh.grid.cells).all()
    assert changed.tolist() == np.flatnonzero(cells_before != fresh.grid.cells).tolist()
    for plane in range(FLAG_COUNT):
        assert (bits.unpack(layers.known.flags, plane, SHAPE) == bits.unpack(fresh.known.flags, plane, SHAPE)).all()
    layers.refresh(home)
    fresh.refresh(home)
    assert (layers.roadmap.passable_cells(0, 0, SHAPE) == fresh.roadmap.passable_cells(0, 0, SHAPE)).all()
    assert layers.frontiers.gains == fresh.frontiers.gains


def rays_that_are_news(known, scan):
    x, y, first_angle = scan.pose
    pose = x / 0.1, y / 0.1, first_angle
    ranges = without_old_news(known._evidence, SHAPE[1], pose, MODEL.read(scan.ranges), MODEL)
    return ~np.isnan(ranges)


def test_a_sure_map_skips_most_rays_but_still_sees_a_thing_come_and_go():
    room = Grid(np.full(SHAPE, SOLID, np.uint8), 0.1)
    room.cells[10:50, 10:70] = FREE
    body = Body(3.0, 3.0, 0.0, SENSOR)
    known = KnownMap(SHAPE, 0.1, SENSOR)

    def look():
        physics = physics_with(room, body)
        for _ in range(15):
            body.heading += 0.3
            first_angle, ranges = physics.scan(body, StepResult())
            known.merge(body.x, body.y, first_angle, ranges, MODEL)
        return PlacedScan(Pose(body.x, body.y, first_angle), ranges, MODEL)

    assert rays_that_are_news(known, look()).mean() < 0.3
    face_of_a_box = slice(28, 32), 45
    for state in (SOLID, FREE):
        room.cells[28:32, 45:48] = state
        look()
        assert (known.grid.cells[face_of_a_box] == state).all()


@pytest.mark.parametrize("depth", [20, 21, 22])
def test_one_ray_from_a_robot_at_rest_clears_a_cell_at_any_depth(depth):
    """Only the rays' noise differs from scan to scan."""
    known = KnownMap(SHAPE, 0.1, SENSOR)
    known.merge(1.05, 1.05, 0.0, np.float32([1]).tobytes(), MODEL)
    row = np.arange(10 * SHAPE[1], 11 * SHAPE[1], dtype=np.int32)
    known.assume(row, FREE)
    known.assume(row[[10 + depth]], SOLID)
    for other_range in np.random.default_rng(0).uniform(0.3, 0.5, 80):
        known.merge(1.05, 1.05, 0.0, np.float32([np.inf, np.nan, other_range]).tobytes(), MODEL)
    assert known.grid.cells[10, 10 + depth] == FREE


def test_cells_from_a_journal_without_scans_outlast_a_move():
    briefing = Briefing(0, 1, 0, SHAPE, 0.1, (1.0, 1.0), SENSOR, strategy=None)
    old_cells = np.array([0, 1], "<i4")
    journal = Journal(cells=old_cells.tobytes(), states=bytes([FREE, SOLID]))
    courier = CorrectionCourier(TreeMesh(0, 0.0), 0.0, journal)
    start = Start(0.0, (1.0, 1.0), journal, None, None, None, courier)
    moving = MovingMap(briefing, Corrector(briefing, start, Hooks(Localiser, (0, 0, 0))), journal)
    known = KnownMap(SHAPE, 0.1, SENSOR)
    known.assume(old_cells, np.array([FREE, SOLID], np.uint8))
    [scan] = scans_at_random(np.random.default_rng(0), count=1)
    moving.place(stream_of(1, 0), 0, [SentScan(12.0, 9.0, 0.0, scan.ranges)], repeats=0)
    moving.archive.placement = Placement([Anchor(1, stream_of(1, 0), 0, (12.0, 9.0), (1.0, 0.0, 0.0), False)])

    assert len(moving.redraw(known)) > len(old_cells)
    assert known.grid.cells.ravel()[old_cells].tolist() == [FREE, SOLID]


def test_a_link_goes_when_its_cells_turn_unknown_and_comes_back_with_them():
    grid = Grid(np.full((20, 80), FREE, np.uint8), 0.1)
    graph = PlanningGraph(grid, (0.55, 1.05), NodeRadios([LineOfSight(15)] * 2), 0.5)
    graph.add_relay((7.05, 1.05))
    graph.link_up(np.arange(grid.cells.size, dtype=np.int32))
    strip = np.arange(40, grid.cells.size, 80, dtype=np.int32)
    counts = [len(graph.links)]
    for state in (UNKNOWN, FREE):
        grid.cells.ravel()[strip] = state
        graph.link_up(strip)
        counts.append(len(graph.links))
    assert counts == [1, 0, 1]


# One end of the map stays, and the other moves by a metre and turns a quarter.
BEND = Shift([Pose(2, 2, 0), Pose(20, 2, 0)], [Pose(2.05, 2, 0), Pose(20, 3, math.pi / 2)])


def test_a_place_moves_with_its_nearest_anchor_unless_that_is_too_little_to_matter():
    assert BEND.of_place((21, 2)) == pytest.approx((20, 4))
    assert BEND.of_place((3, 2)) == (3, 2)
    assert BEND.of_route([(3, 2)]) == [pytest.approx((3.05, 2))]


def test_a_spent_viewpoint_and_a_programs_own_places_follow_the_map():
    layers = layers_of([])
    view = MapView(layers.grid, (100.0, 0.0, 0.0), layers.shifts)
    layers.looked_from((21.05, 2.05), last_look=False)
    layers.follow(BEND)
    cells = layers.grid.cells_at(np.array([(21.05, 2.05), (19.95, 4.05)]))
    assert layers.frontiers.are_spent(cells).tolist() == [False, True]
    assert view.moved((121, 2), since=0) == pytest.approx((120, 4))
    assert view.moved((121, 2), since=view.moves) == (121, 2)
    with pytest.raises(ValueError, match="from 0 to 1"):
        view.moved((121, 2), since=2)


def anchor(version, scan, east=0.0, is_lost=False):
    return Anchor(version, 1, scan, (float(scan), 0.0), (east, 0.0, 0.0), is_lost)


def test_a_scan_takes_the_correction_of_the_last_anchor_before_it():
    placement = Placement([anchor(2, 20, east=2.0), anchor(1, 10, east=1.0)])
    assert [placement.correction_of(1, scan).x for scan in (0, 10, 19, 20, math.inf)] == [1, 1, 1, 2, 2]
    assert placement.correction_of(2, 5) == (0, 0, 0)
    assert placement.shift_from(Placement([anchor(1, 10, east=1.0)])).metres == 1
    assert placement.shift_from(Placement([anchor(1, 10, is_lost=True)])) is None


def test_a_node_that_was_away_gets_every_anchor_though_frames_are_lost():
    meshes = [TreeMesh(address, 0.0) for address in (0, 1)]
    base, robot = (CorrectionCourier(mesh, 0.0, Journal()) for mesh in meshes)
    count = 3 * MOST_ANCHORS_AT_ONCE
    base.publish([anchor(scan + 1, scan) for scan in range(count)])
    base.publish([anchor(count + 1, 0, east=1.0)])
    meshes[0].take_outgoing()  # nobody has heard these
    rng = np.random.default_rng(1)
    for second in range(10, 100):
        for courier in (base, robot):
            courier.now = second
            courier.step()
        for sender in (0, 1) * 4:
            sent = meshes[sender].take_outgoing()
            heard = [(sender, frame) for receiver, frame in sent if receiver == BROADCAST and rng.random() > 0.3]
            assert meshes[1 - sender].receive(second, heard) == []
    assert robot.anchors == base.anchors
    assert len(robot.anchors) == count and robot.anchors[1, 0].correction[0] == 1
    restarted = CorrectionCourier(TreeMesh(0, 100.0), 100.0, Journal(entries={"corrections": base.encoded()}))
    assert (restarted.anchors, restarted.version) == (base.anchors, count + 1)


def test_a_restarted_robot_does_not_take_old_anchors_for_a_move():
    table = Placement([anchor(40_000_000, 10, east=1.5)])
    assert table.shift_from(Placement()).metres == 1.5
    assert table.shift_from(Placement(), since=50).metres == 0


def test_a_plan_of_the_same_instant_as_a_move_is_not_older_than_it():
    table = Placement([anchor(100_000_000 + number, number) for number in range(400)])
    assert table.made_at == 100
