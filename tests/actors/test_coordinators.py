"""A user's `Coordinator`: what its hooks are shown, what they change, and how they fail."""

import itertools
import math
import re
import subprocess
import sys

import numpy as np
import pytest
from helpers import EXAMPLES, ROOT, SMALL, TINY, floor_plan

import relayscout
from relayscout import BehaviourError, Coordinator, Fault, InputError
from relayscout.actors.base import cycle
from relayscout.planning.mapping.graph import PlanningGraph
from relayscout.planning.mapping.roadmap import NO_CELLS
from relayscout.world.radio import Disk, NodeRadios, SignalStrength

BRIEF = SMALL.replace(duration=70, report=False)
SHORT = TINY.replace(duration=20, report=False)
MIXED = [{"count": 2}, {"count": 2, "robot": {"radius": 0.3}, "range": 14}]


def coordinator(**members):
    return type("Mine", (Coordinator,), members)


def always(answer):
    return lambda self, *arguments: answer


@pytest.fixture
def turned_corridor(tmp_path):
    """30 m long. Its frame is shifted and turned by a right angle, so the corridor runs up the y axis from (98, 51)."""
    floor_plan(tmp_path / "corridor.png", 31, 4, (0.5, 0.5, 30.5, 3.5))
    (tmp_path / "corridor.yaml").write_text(
        f"image: corridor.png\nresolution: 0.1\norigin: [100, 50, {math.pi / 2}]\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    return relayscout.Scenario(
        map=tmp_path / "corridor.yaml", base=(98, 52), robots=3, range=7, duration=80, report=False
    )


class Eager(Coordinator):
    def is_ready(self, robot, team):
        return True


class Echo(Coordinator):
    """Each hook is its own, and gives the paper's answer."""

    def should_plan(self, team):
        return super().should_plan(team)

    def is_ready(self, robot, team):
        return super().is_ready(robot, team)

    def may_preempt(self, robot, team):
        return super().may_preempt(robot, team)

    def places(self, team):
        return super().places(team)

    def predict_links(self, a, b, team):
        return super().predict_links(a, b, team)

    def solve(self, problem):
        yield from super().solve(problem).goals


# It is the paper's system


@pytest.mark.parametrize(
    "settings",
    [
        {"radio": "los", "theta": 2, "delta": 1},
        pytest.param({"robots": MIXED, "loss": 0.1, "planning_time": 2}, marks=pytest.mark.long),
    ],
)
def test_the_defaults_are_2s_apx_whether_or_not_they_are_reached_through_a_hook(settings):
    digests = {
        relayscout.run(BRIEF.replace(strategy=each, **settings)).digest for each in ("2s-apx", Coordinator, Echo)
    }
    assert len(digests) == 1


@pytest.mark.long
@pytest.mark.parametrize("name", ["2s-ilp", "1s-ilp"])
def test_a_planner_of_the_paper_has_the_scenarios_settings_in_a_coordinator(name):
    scenario = BRIEF.replace(planner={"budget": 1})
    own = coordinator(solve=lambda self, problem: relayscout.planner(name)(problem))
    assert (
        relayscout.run(scenario.replace(strategy=own)).digest == relayscout.run(scenario.replace(strategy=name)).digest
    )


@pytest.mark.parametrize(
    ("name", "options", "complaint"),
    [("scout", {}, "no planner"), ("2s-ilp", {"delta": 2}, "no option 'delta'"), ("2s-apx", {"delta": 0}, "from 1 up")],
)
def test_a_planner_that_does_not_exist_is_refused(name, options, complaint):
    with pytest.raises(InputError, match=complaint):
        relayscout.planner(name, **options)


@pytest.mark.long
@pytest.mark.parametrize("strategy", [f"{EXAMPLES}/random_coordinator.py:RandomLinks", Echo], ids=["file", "object"])
def test_every_launch_mode_has_one_digest(strategy):
    modes = [{}, {"launch": "processes"}, {"workers": 2}]
    assert len({relayscout.run(TINY.replace(strategy=strategy, **mode)).digest for mode in modes}) == 1


# The hooks


def test_should_plan_is_asked_every_two_seconds_even_in_silence_and_decides():
    asked = []

    class Patient(Coordinator):
        def should_plan(self, team):
            asked.append(team.now)
            return team.now - team.planned_at >= 30 and super().should_plan(team)

    cut_off = Fault(kind="partition", actors=["base"], at=15, for_=12)
    result = relayscout.run(BRIEF.replace(strategy=Patient, faults=[cut_off], duration=90)).check()
    plans = [event["t"] for event in result.events("plan")]
    assert len(plans) > 1 and np.diff(plans).min() > 29.9
    assert np.diff(asked).max() <= 2


@pytest.mark.long
@pytest.mark.parametrize(
    "members", [{"should_plan": always(False)}, {"solve": always(None)}, {"is_ready": always(False)}]
)
def test_a_coordinator_that_never_plans_gets_the_stall_warning(members):
    with pytest.warns(UserWarning, match="no progress"):
        result = relayscout.run(TINY.replace(strategy=coordinator(**members), duration=260)).check()
    assert result.plans == 0 and result.end_reason == "time_limit"


def test_a_plan_that_is_declined_is_asked_for_again():
    late = coordinator(solve=lambda self, problem: Coordinator.solve(self, problem) if problem.now > 15 else None)
    [first, *_] = relayscout.run(SHORT.replace(strategy=late)).check().events("plan")
    assert 15 < first["t"] < 19


def test_a_coordinator_that_always_swaps_goals_leaves_the_robots_time_to_drive():
    def solve(self, problem):
        goals = list(Coordinator.solve(self, problem).goals)
        return problem.goals[::-1] if problem.now > 10 else goals

    restless = coordinator(should_plan=always(True), is_ready=always(True), solve=solve, waives=("II", "III"))
    result = relayscout.run(SHORT.replace(strategy=restless, robots=2, duration=14, link={"latency": 0.001})).check()
    plans_by_second = np.bincount([int(event["t"]) for event in result.events("plan")])
    assert plans_by_second.max() == cycle.MOST_PLANS_A_SECOND


def test_a_robot_that_is_never_ready_stays_and_no_floor_is_called_out_of_reach(turned_corridor):
    reserve = coordinator(
        is_ready=lambda self, robot, team: robot.name != "r3" and Coordinator.is_ready(self, robot, team)
    )
    result = relayscout.run(turned_corridor.replace(strategy=reserve, duration=170)).check()
    assert {name for event in result.events("plan") for name in event["goals"]} == {"r1", "r2"}
    assert result.end_reason == "time_limit"


def test_a_robot_that_may_not_be_preempted_keeps_its_goal():
    scenario = BRIEF.replace(robots=8, duration=90)
    assert relayscout.run(scenario).events("preempt")
    assert (
        not relayscout.run(scenario.replace(strategy=coordinator(may_preempt=always(False)))).check().events("preempt")
    )


def test_places_and_views_are_in_the_maps_frame(turned_corridor):
    seen = {}

    class Offering(Coordinator):
        def places(self, team):
            if not seen:
                seen.update(base=team.base, robot=team.robots["r2"].position, frontier=team.frontiers[0].position)
                assert team.map.state_at(seen["frontier"]) == relayscout.FREE and team.zones == ()
            return {(97.2, 54.0): 500, (0, 0): 900, (99.9, 80): 900}  # the last two cannot be driven to

    [first, *_] = relayscout.run(turned_corridor.replace(strategy=Offering, duration=15)).check().events("plan")
    assert any(math.dist(first["goals"][name], (97.2, 54.0)) < 0.1 for name in first["at_frontier"])
    assert all(math.dist(point, (98, 52)) < 6 for point in seen.values())


def test_predicted_links_decide_how_far_apart_goals_are(turned_corridor):
    timid = coordinator(predict_links=lambda self, a, b, team: np.hypot(*(a - b).T) < 3)
    result = relayscout.run(turned_corridor.replace(strategy=timid, duration=50)).check()
    assert result.plans > 1
    for plan in result.events("plan"):
        places = {"base": result.scenario.base, **plan["goals"]}
        assert all(math.dist(places[name], places[parent]) < 3.01 for name, parent in plan["parents"].items())


@pytest.mark.filterwarnings("error")
def test_breadcrumbs_are_said_to_have_no_effect_only_if_the_constructor_cannot_switch_them_on():
    class Generous(Coordinator):
        def __init__(self):
            self.leaves_breadcrumbs = True

    scenario = SHORT.replace(breadcrumbs=1, duration=1)
    relayscout.run(scenario.replace(strategy=Generous))
    with pytest.warns(UserWarning, match="breadcrumbs"):
        relayscout.run(scenario.replace(strategy=Eager))


def test_the_team_hears_of_targets():
    found = []
    watching = coordinator(may_preempt=lambda self, robot, team: found.append(team.targets) is None)
    result = relayscout.run(BRIEF.replace(strategy=watching, targets=12))
    assert found[-1] and all(min(math.dist(one, true) for true in result.scenario.targets) < 0.2 for one in found[-1])


def test_a_problem_that_solve_has_changed_does_not_change_the_check():
    def solve(self, problem):
        problem.gain[:] = 0
        return problem.goals

    assert "Constraint II" in relayscout.run(SHORT.replace(strategy=coordinator(solve=solve))).end_detail


# Constraints


def test_freeing_robots_early_is_a_breach_unless_it_is_waived():
    refused = relayscout.run(BRIEF.replace(strategy=Eager))
    assert refused.end_reason == "invalid_plan" and refused.end_detail.startswith("Eager.is_ready: Constraint III")
    waived = relayscout.run(BRIEF.replace(strategy=coordinator(is_ready=always(True), waives=("III",)))).check()
    assert list(waived.waived) == ["III"] and 0 < waived.waived["III"] < waived.plans


def test_scout_waives_what_it_breaks():
    assert relayscout.run(TINY.replace(strategy="scout")).check().waived["III"] > 0
    assert relayscout.run(TINY.replace(strategy="scout", planner={"options": {"release": False}})).check().waived == {}


def go_farthest(self, problem):
    goals = list(Coordinator.solve(self, problem).goals)
    empty = [vertex for vertex in range(1, len(problem.gain)) if vertex not in goals]
    for robot in [robot for robot in problem.ready if goals[robot] not in problem.held][:1]:
        goals[robot] = max(empty, key=lambda vertex: problem.distance[robot, vertex])
    return goals


def shun_frontiers(self, problem):
    if problem.now > 30 and len(problem.ready) == len(problem.states):
        posts = [vertex for vertex in problem.neighbours(problem.base) if not problem.gain[vertex]]
        return posts[: len(problem.states)]
    return Coordinator.solve(self, problem)


def swap_with_the_offline(self, problem):
    goals = list(Coordinator.solve(self, problem).goals)
    if "offline" in problem.states:
        one, other = problem.states.index("offline"), problem.ready[0]
        goals[one], goals[other] = goals[other], goals[one]
    return goals


@pytest.mark.long
@pytest.mark.parametrize(
    ("solve", "constraint"), [(go_farthest, "I"), (shun_frontiers, "II"), (swap_with_the_offline, "IV")]
)
def test_a_breach_by_solve_is_named_or_else_counted(solve, constraint):
    others = [each for each in ("I", "II", "III", "IV") if each != constraint]
    cut_off = Fault(kind="partition", actors=["r1"], at=12, for_=15)
    scenario = SMALL.replace(faults=[cut_off], theta=4 if constraint == "II" else 1, report=False)
    refused = relayscout.run(scenario.replace(strategy=coordinator(solve=solve, waives=others)))
    assert refused.end_detail.startswith(f"Mine.solve: Constraint {constraint}:")
    waived = relayscout.run(scenario.replace(strategy=coordinator(solve=solve, waives={constraint, "II"}))).check()
    assert waived.waived[constraint] > 0


def test_no_waiver_gives_two_robots_one_vertex():
    crowding = coordinator(solve=lambda self, problem: [1] * len(problem.states), waives=("I", "II", "III", "IV"))
    detail = relayscout.run(SHORT.replace(strategy=crowding)).end_detail
    assert detail.startswith("Mine.solve: Constraint V") and detail.endswith("r1 and r2 both have 1")


@pytest.mark.parametrize(
    "name", ["2s-apx", *(pytest.param(each, marks=pytest.mark.long) for each in ("2s-ilp", "1s-ilp"))]
)
def test_a_relay_that_is_freed_while_others_hang_on_it_keeps_its_goal(turned_corridor, name):
    kept = []

    class Deserting(Coordinator):
        waives = ("III",)

        def is_ready(self, robot, team):
            self.team = team
            return robot.arrived

        def solve(self, problem):
            freed = {robot.name for robot in self.team.ready}
            kept.extend(
                each
                for each, state in zip(problem.names, problem.states, strict=True)
                if each in freed and state != "ready"
            )
            assert problem.network.is_connected([problem.base, *problem.held])
            return relayscout.planner(name)(problem)

    assert relayscout.run(turned_corridor.replace(strategy=Deserting, robots=4)).check().explored_pct > 40
    assert kept


def test_a_pair_at_just_the_range_of_the_weaker_radio_is_linked_as_the_air_has_it():
    grid = relayscout.Grid(np.full((400, 400), relayscout.FREE, np.uint8), 0.1)
    radios = NodeRadios([Disk(9), Disk(14)])
    a, b = grid.centre(215, 281), grid.centre(269, 209)  # 7.2 m across and 5.4 m up
    graph = PlanningGraph(grid, a, radios, 0.5)
    graph.add_relay(b)
    graph.link_up(NO_CELLS)
    assert len(graph.links_among(np.array([0, 1]), np.array([0, 1]))) == radios.in_range(np.array([a, b]))[0, 1] == 0


# Signals


@pytest.mark.parametrize("radio", ["signal", "disk"])
def test_a_coordinator_sees_the_true_strengths_with_their_places(turned_corridor, radio):
    teams = []
    listening = coordinator(places=lambda self, team: teams.append(team) or {})
    options = {"shadowing_db": 0} if radio == "signal" else {}
    relayscout.run(turned_corridor.replace(strategy=listening, radio=radio, link={"options": options}, duration=40))
    signals = teams[0].signals
    assert bool(signals) == (radio == "signal") and (signals or not teams[0].silences)
    for signal in signals:
        in_the_open = 10 * SignalStrength(7).exponent * math.log10(7 / max(math.dist(signal.a, signal.b), 0.1))
        assert abs(signal.strength - in_the_open) <= 0.5 and abs(signal.a[0] - 98) < 1.5


@pytest.mark.parametrize("radio", ["signal", "disk"])
def test_a_behaviour_sees_each_neighbours_strength(turned_corridor, radio):
    heard = []

    class Listens(relayscout.Behaviour):
        def step(self, robot):
            if robot.name == "r1":
                heard.append((robot.signals, math.dist(robot.position, robot.base)))

    options = {"shadowing_db": 0} if radio == "signal" else {}
    relayscout.run(turned_corridor.replace(strategy=Listens, radio=radio, link={"options": options}, duration=4))
    signals, metres = heard[-1]
    if radio == "signal":
        assert set(signals) == {"base", "r2", "r3"} and signals["base"] == round(30 * math.log10(7 / metres))
    else:
        assert signals == {}


# Errors


@pytest.mark.parametrize(
    "hook", ["__init__", "should_plan", "is_ready", "may_preempt", "places", "predict_links", "solve", "turn_at"]
)
def test_an_exception_ends_the_run_with_the_users_line(hook):
    def fails(self, *arguments):
        return 1 / 0

    with pytest.raises(BehaviourError, match=r"(?s)test_coordinators.py.*return 1 / 0.*ZeroDivisionError") as error:
        relayscout.run(BRIEF.replace(strategy=coordinator(**{hook: fails})))
    assert "actors/base" not in str(error.value) and str(error.value).count("Traceback") == 1
    assert str(error.value).startswith("the coordinator Mine failed at ")


@pytest.mark.long
def test_an_error_in_a_worker_names_the_coordinator():
    with pytest.raises(BehaviourError, match=r"^the coordinator Mine failed at "):
        relayscout.run(SHORT.replace(strategy=coordinator(places=always(None)), workers=2))


@pytest.mark.parametrize(
    "places", [lambda self, team: team.gains_at((1, 2)), lambda self, team: relayscout.planner("2s-lip")]
)
def test_a_call_that_is_refused_shows_only_the_users_line(places):
    with pytest.raises(BehaviourError) as error:
        relayscout.run(SHORT.replace(strategy=coordinator(places=places)))
    assert re.findall(r'File ".*?(\w+\.py)"', str(error.value)) == ["test_coordinators.py"]


@pytest.mark.parametrize("member", ["waives", "thins_frontiers", "leaves_breadcrumbs"])
def test_a_value_that_only_an_instance_has_is_checked_too(member):
    with pytest.raises(BehaviourError, match=f"(?s)the coordinator Mine failed.*Mine.{member} must"):
        relayscout.run(SHORT.replace(strategy=coordinator(__init__=lambda self: setattr(self, member, "no"))))
    with pytest.raises(BehaviourError, match=r"(?s)the coordinator Mine failed.*ZeroDivisionError"):
        relayscout.run(SHORT.replace(strategy=coordinator(**{member: property(lambda self: 1 / 0)})))


def test_chances_in_place_of_links_are_explained():
    unsure = coordinator(predict_links=lambda self, a, b, team: np.full(len(a), 0.2))
    with pytest.raises(BehaviourError, match=r"got 0\.2 for one, so compare"):
        relayscout.run(SHORT.replace(strategy=unsure))


@pytest.mark.parametrize("method", ["plan", "__call__"])
def test_a_class_whose_only_method_is_no_hook_gets_a_warning(method):
    with pytest.warns(UserWarning, match=f"Mine has no hook, and nothing calls its `{method}`"):
        relayscout.run(SHORT.replace(strategy=coordinator(**{method: always(None)}), duration=1))


@pytest.mark.filterwarnings("error")
def test_a_spare_method_beside_a_hook_gets_no_warning():
    relayscout.run(SHORT.replace(strategy=coordinator(places=always({}), describe=always("")), duration=1))


def test_an_entry_point_that_cannot_be_loaded_is_bad_input(tmp_path, monkeypatch):
    package = tmp_path / "ideas-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: ideas\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text("[relayscout.planners]\ndaring = no_such_module:Daring\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"no_such_module:Daring: the planner 'daring' cannot be loaded \(ModuleNot"):
        relayscout.run(SHORT.replace(strategy="daring"))


@pytest.mark.parametrize(
    ("hook", "answer"),
    [
        *itertools.product(["should_plan", "is_ready", "may_preempt"], [None, "yes"]),
        *(
            ("places", each)
            for each in (None, [(1, 2)], {(1, 2, 3): 1}, {(1, math.nan): 1}, {(1, 2): -1}, {(1, 2): "3"})
        ),
        *(("predict_links", each) for each in (None, True, [True], [[True], []])),
        *(("solve", each) for each in (3, "123", {0: 1}, [1.5, 2, 3, 4], relayscout.Plan([1, 2, 3, 4], gap="small"))),
        *(("turn_at", each) for each in (None, 360, math.nan)),
    ],
    ids=repr,
)
def test_a_result_of_the_wrong_kind_names_the_hook_and_its_line(hook, answer):
    with pytest.raises(BehaviourError) as error:
        relayscout.run(BRIEF.replace(strategy=coordinator(**{hook: always(answer)})))
    assert f"Mine.{hook} must" in str(error.value) and re.search(r'test_coordinators.py", line \d+', str(error.value))


@pytest.mark.parametrize(
    ("hook", "complaint"),
    [
        (lambda self, robot, team: setattr(robot, "goal", None), "read-only"),
        (lambda self, robot, team: team.map.cells.fill(0), "read-only"),
        (lambda self, robot, team: robot in team.ready, "cannot read it"),
        (lambda self, robot, team: team.robots["r9"], "no robot is called 'r9'"),
    ],
)
def test_a_misuse_of_the_views_is_explained(hook, complaint):
    with pytest.raises(BehaviourError, match=complaint):
        relayscout.run(SHORT.replace(strategy=coordinator(is_ready=hook)))


async def awaits(self, team):
    return True


@pytest.mark.parametrize(
    ("strategy", "options", "complaint"),
    [
        (coordinator(should_plan=awaits), {}, "Mine.should_plan is an `async def`"),
        (coordinator(isready=always(True)), {}, "did you mean `is_ready`"),
        (coordinator(is_ready=lambda self, robot: True), {}, r"def is_ready\(self, robot, team\)"),
        (coordinator(places={}), {}, "Mine.places must be a method"),
        (coordinator(waives=("V",)), {}, "Mine.waives must name constraints"),
        (coordinator(waive=("I",)), {}, "did you mean `waives`"),
        (coordinator(is_ready=lambda self, team, robot: True), {}, "Mine.is_ready has its arguments in another order"),
        (coordinator(thins_frontiers=always(False)), {}, "Mine.thins_frontiers must be True or False, and not a"),
        (coordinator(leaves_breadcrumbs="no"), {}, "Mine.leaves_breadcrumbs must be True or False; got 'no'"),
        (Eager, {"patience": 3}, "planner.options: Eager cannot be built with these"),
        (Eager(), {}, "pass the class Eager itself"),
    ],
)
def test_a_class_that_could_not_work_is_refused_before_the_mission(strategy, options, complaint):
    with pytest.raises(InputError, match=complaint):
        relayscout.run(SHORT.replace(strategy=strategy, planner={"options": options}))


# The whole


@pytest.mark.long
def test_a_study_has_a_column_for_what_is_waived(tmp_path):
    daring = coordinator(is_ready=always(True), waives=("III",))
    study = relayscout.Study(scenario=BRIEF.plain(only_given=True), grid={"strategy": ["2s-apx", daring]}, seeds=1)
    of_the_paper, of_ours = relayscout.run_study(study, tmp_path / "study", cores=1)
    assert "waived.III" not in of_the_paper and of_ours["waived.III"] > 0
    assert "waived.III" in (tmp_path / "study/runs.csv").read_text()


@pytest.mark.long
def test_a_slice_of_chaos_holds_with_random_hooks():
    said = subprocess.run(
        [sys.executable, ROOT / "benchmarks/random_hooks.py", "--schedules=24"], capture_output=True, text=True
    )
    assert "24 of 24 schedules hold" in said.stdout, said.stdout + said.stderr


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_random_hooks_hold_for_a_team_that_is_planned_for_in_parts(monkeypatch, seed):
    monkeypatch.setattr(cycle, "LARGE_TEAM", 5)
    monkeypatch.setattr("relayscout.actors.base.plan_search.LARGE_TEAM", 5)
    monkeypatch.setattr("relayscout.actors.base.large_team.MOST_READY", 4)
    monkeypatch.setattr("relayscout.actors.base.large_team.MOST_BUSY", 2)
    strategy = f"{EXAMPLES}/random_coordinator.py:RandomHooks"
    assert relayscout.run(BRIEF.replace(strategy=strategy, robots=12, seed=seed)).check().plans


@pytest.mark.long
@pytest.mark.parametrize("idea", ["Curious", "Impatient", "Voronoi", "GaussianLinks"])
def test_an_idea_of_the_guide_is_short_and_changes_the_mission(idea):
    source = re.search(
        rf"^class {idea}\(.*?(?=\n\n\n|\n\Z)", (EXAMPLES / "follow_up.py").read_text(), re.DOTALL | re.MULTILINE
    )[0]
    assert len(source.splitlines()) <= 15 and source in (ROOT / "docs/guides/follow-up.md").read_text()
    scenario = SMALL.replace(
        map="office", radio="signal", range=15, planner={"radio": "los"}, theta=1 + 3 * (idea == "Curious")
    )
    own = relayscout.run(scenario.replace(strategy=f"{EXAMPLES}/follow_up.py:{idea}")).check()
    assert own.distance_m != relayscout.run(scenario.replace(strategy=Echo)).distance_m
