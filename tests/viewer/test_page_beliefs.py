"""What the page, the pictures and the exports show of robots that find their own poses."""

import math

import numpy as np
import pytest
from browsers import opened
from helpers import TINY
from PIL import Image, ImageColor

import relayscout
from relayscout.pictures import palette
from relayscout.runs.replay import Replay
from relayscout.world.grid import UNKNOWN

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::UserWarning")]

PIXELS_OF = """(colour) => {
    const { data } = app.map.pen.context.getImageData(0, 0, app.map.canvas.width, app.map.canvas.height);
    const [pixel] = pixelsOf([colour]);
    return new Uint32Array(data.buffer).filter((each) => each === pixel).length;
}"""
TURNS_AT = 30


class Turning(relayscout.Localiser):
    """Claims a loop, and turns the whole track of r1 about its start."""

    def __init__(self):
        self.scans = []
        self.has_turned = False

    def collect(self, scan):
        if scan.track == "r1":
            self.scans.append(scan)

    def correct(self):
        if self.has_turned or len(self.scans) < TURNS_AT:
            return None
        self.has_turned = True
        start = self.scans[0].pose
        turn = start._replace(heading=start.heading + 0.3).then(start.inverse())
        poses = {("r1", scan.number): turn.then(scan.pose) for scan in self.scans}
        return relayscout.Correction(poses, loops=[(min(poses), max(poses))])


@pytest.fixture(scope="module")
def turned(tmp_path_factory):
    jump = {"kind": "pose_jump", "actor": "r2", "at": 50, "turn": 20}
    scenario = TINY.replace(localisation=Turning, duration=60, robots=2, faults=[jump])
    return relayscout.run(scenario, tmp_path_factory.mktemp("viewer") / "turned")


def test_the_page_shows_beliefs_and_each_loop_from_its_time_on(page, turned):
    [loop] = turned.events("loop_closed")
    opened(page, turned, fragment=f"#t={int(loop['t']) - 1}")
    assert page.evaluate(PIXELS_OF, palette.LOOP) == 0 < page.evaluate(PIXELS_OF, palette.BELIEF)
    opened(page, turned, fragment=f"#t={int(loop['t']) + 1}&hide=beliefs")
    assert page.evaluate(PIXELS_OF, palette.BELIEF) == 0 < page.evaluate(PIXELS_OF, palette.LOOP)

    opened(page, turned, fragment="#t=55&robot=r1")
    row = next(row for row in turned.poses if (row["t"], row["actor"]) == (55, "r1"))
    shown_m = float(page.inner_text("#why").partition("is off by ")[2].split()[0])
    assert shown_m == pytest.approx(math.hypot(row["believed_x"] - row["x"], row["believed_y"] - row["y"]), abs=0.02)
    assert "the pose that r2 believes is off by 20°" in page.inner_text("#faults")
    assert f"mean pose error {turned.pose_error_m:.2f} m" in page.inner_text("#figures")


def test_the_page_follows_a_map_that_loses_cells_and_goals_that_move(page, turned):
    replay = Replay(turned.folder)
    assert any(UNKNOWN in second.base_states for second in replay.seconds)
    known, seen = replay.blank_maps()
    replay.paint(known, seen, 0, len(replay.seconds))
    opened(page, turned)
    assert page.evaluate("Array.from(app.mission.base)") == known.ravel().tolist()

    [move] = turned.events("map_moved")
    assert move["moved_goals"]
    goals = page.evaluate(
        "(t) => Object.values(app.mission.deployments.find((d) => d.since === t).plan.goals)", move["t"]
    )
    assert all(new in goals and old not in goals for old, new in move["moved_goals"])


def test_the_last_picture_and_the_mcap_have_the_beliefs(turned, cli, tmp_path):
    from mcap.reader import make_reader

    pixels = np.array(Image.open(turned.folder / "final.png").convert("RGB"))[:-100]  # without the legend
    for colour in (palette.BELIEF, palette.LOOP):
        assert (pixels == ImageColor.getrgb(colour)).all(axis=2).any()
    cli("export", str(turned.folder), str(tmp_path / "run.mcap"))
    with (tmp_path / "run.mcap").open("rb") as file:
        assert len(list(make_reader(file).iter_messages(topics=["/believed_poses"]))) == 61
