"""A plug-in file may import the files beside it."""

import pytest
from helpers import SMALL

import relayscout

SHORT = SMALL.replace(duration=30)
PLANNER = """
import tuning
def plan(problem):
    from toolbox.choosing import choose
    return choose(problem, tuning.RANK)
"""
CHOOSING = """
import relayscout
def choose(problem, rank):
    near = [v for v in problem.neighbours(problem.base) if problem.gain[v] and v not in problem.held]
    return relayscout.assign(problem, near[rank:][:1])
"""


def plugin(folder, rank):
    (folder / "toolbox").mkdir(parents=True)
    for name, text in {"idea.py": PLANNER, "tuning.py": f"RANK = {rank}", "toolbox/choosing.py": CHOOSING}.items():
        (folder / name).write_text(text)
    return f"{folder}/idea.py:plan"


@pytest.mark.long
def test_each_plugin_gets_its_own_neighbours_in_every_launch_mode_and_in_a_study(tmp_path):
    names = [plugin(tmp_path / "first", 0), plugin(tmp_path / "last", -1)]
    first, last = (relayscout.run(SHORT.replace(strategy=name)).check().digest for name in names)
    assert last != first == relayscout.run(SHORT.replace(strategy=names[0], launch="processes")).digest
    study = relayscout.Study(scenario=SHORT, grid={"strategy": names}, seeds=[1])
    assert [row["digest"] for row in relayscout.run_study(study, tmp_path / "out", cores=1)] == [first, last]

    (tmp_path / "last/tuning.py").write_text("RANK = 1")
    with pytest.raises(relayscout.InputError, match="1 run added"):
        relayscout.run_study(study, tmp_path / "out")
