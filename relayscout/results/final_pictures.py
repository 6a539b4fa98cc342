"""The picture and the report that a run leaves in its folder."""

from pathlib import Path

from relayscout.pictures.export import raster
from relayscout.pictures.mission_picture import MissionPicture
from relayscout.runs.files import replacing
from relayscout.runs.replay import Ending, Replay


def write_final_pictures(folder: Path, with_report: bool) -> None:
    replay = Replay(folder) if with_report else Ending(folder)
    with replacing(folder / "final.png") as draft:
        raster(MissionPicture(replay, 1200), replay.index_at(None)).save(draft, compress_level=1)
    if with_report:
        from relayscout.viewer.page import write_report

        write_report(replay, folder / "report.html")
