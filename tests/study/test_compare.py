import csv

import pytest
from helpers import EXAMPLES

FLAGS = ("--map=open", "--set=generator={width: 30, height: 24}", "--duration=40", "--robots=2", "--seeds=2", "--out=c")


@pytest.mark.long
def test_compare_puts_an_idea_beside_its_rivals_on_paired_seeds(cli, tmp_path):
    rivals = "--against=2s-apx", "--against=periodic"
    said = cli("compare", f"{EXAMPLES}/my_behaviour.py:Claims", *rivals, *FLAGS, "--jobs=1")
    with (tmp_path / "c/runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    names = ["my_behaviour.py:Claims", "2s-apx", "periodic"]
    assert [row["strategy"] for row in rows[::2]] == names and len({row["seed"] for row in rows}) == 2
    assert all(float(row[key]) > 0 for row in rows for key in ("delay_p95_s", "map_known_pct", "bytes_sent"))
    page = (tmp_path / "c/report.html").read_text()
    assert all(name in said and name in page[: page.index("</table>")] for name in names)


def test_a_slip_in_the_idea_shows_before_any_rival_runs(cli, tmp_path):
    assert "nothing.py" in cli("compare", "nothing.py:Idea", *FLAGS, status=2)
    assert not (tmp_path / "c").exists()
