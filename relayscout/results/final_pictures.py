"""The picture and the report that a run leaves in its folder."""

from collections.abc import Sequence
from pathlib import Path

from relayscout.actors.host.message_log import HIGHLIGHT_S, Hop
from relayscout.pictures.export import raster
from relayscout.pictures.mission_picture import MissionPicture
from relayscout.pictures.sequence_chart import SequenceChart
from relayscout.runs.files import replacing
from relayscout.runs.replay import Ending, Replay


def write_final_pictures(folder: Path, with_report: bool, highlight: Sequence[Hop] = ()) -> None:
    """`highlight` has the messages round the first failure or fault, for the chart that the report links to."""
    replay = Replay(folder) if with_report else Ending(folder)
    with replacing(folder / "final.png") as draft:
        raster(MissionPicture(replay, 1200), replay.index_at(None)).save(draft, compress_level=1)
    if with_report:
        from relayscout.viewer.page import write_report

        if highlight:
            events = [e for e in replay.events if highlight[0].t - HIGHLIGHT_S <= e["t"] <= highlight[-1].t + 1]
            SequenceChart(highlight, replay.names, events).save(folder / "trace.svg")
        write_report(replay, folder / "report.html")
