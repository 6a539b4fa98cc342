"""Scenario files as users type them."""

import json

import jsonschema
import pytest
import yaml
from helpers import EXAMPLES, ROOT

import relayscout
from relayscout import InputError, Scenario, Study
from relayscout.cli.schemas import MODELS, schema_of

TEXT = """\
# for the café
map: maps/hall.png
robots: 4
strategy: 2s-apx
duration: 1000
loss: 0.1
base: [5, 30]
sensor: {noise: 0.02}
faults:
  - {at: 120, kind: crash, actor: r2, for: 30}
"""
SAME = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 big-endian, unmarked": TEXT.encode("utf-16-be"),
    "a code page in a comment": TEXT.encode("cp1252"),
    "Windows": TEXT.replace("\n", "\r\n").replace("/", "\\").encode(),
    "letter case": TEXT.replace("2s-apx", "2S-APX")
    .replace("robots", "Robots")
    .replace("crash, actor: r2", "Crash, Actor: R2")
    .encode(),
    "exponents": TEXT.replace("1000", "1e3").replace("0.1", "1E-1").encode(),
    "quotes": TEXT.replace("1000", "'1e3'")
    .replace("0.1", '"0.1"')
    .replace(": 4", ': "4"')
    .replace("[5, 30]", "'5,30'")
    .encode(),
    "leading zero": TEXT.replace("1000", "01000").encode(),
    "JSON with tabs": json.dumps(yaml.safe_load(TEXT), indent="\t").encode(),
    "anchors": TEXT.replace("- {at: 120, ", "- {<<: &start {at: 120}, ").encode(),
}
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))
REFUSED = {
    "misspelt": (TEXT.replace("robots", "robts"), "line 3: robts: unknown setting; did you mean 'robots'"),
    "misspelt inside": (TEXT.replace("noise", "nois"), "line 8: sensor.nois: .*did you mean 'noise'"),
    "misspelt in a fault": (TEXT.replace("actor", "acter"), "line 10.*did you mean 'actor'"),
    "misspelt value": (TEXT.replace("2s-apx", "2s-aps"), "line 4.*did you mean '2s-apx'"),
    "repeated": (TEXT + "robots: 5", "line 11: 'robots' is repeated .first on line 3"),
    "repeated in capitals": (TEXT + "ROBOTS: 5", "repeated"),
    "decimal comma": (TEXT.replace("0.1", "0,1"), "line 6.*decimal comma"),
    "decimal comma in braces": (TEXT.replace("0.02", "0,02"), "line 8.*decimal comma"),
    "decimal comma in a pair": (TEXT.replace("[5, 30]", "[5,5, 30]"), "line 7.*decimal comma"),
    "NaN": (TEXT.replace("0.1", ".nan"), "line 6.*not a finite number"),
    "NaN in words": (TEXT.replace("0.1", "NaN"), "line 6.*not a finite number"),
    "impossible": (TEXT.replace("0.1", "20"), "line 6: loss: must be less than or equal to 1"),
    "a flag for a number": (TEXT.replace(": 4", ": true"), "line 3.*not a number"),
    "half a robot": (TEXT.replace(": 4", ": 4.5"), "line 3"),
    "too many": (TEXT.replace(": 4", ": 1e9"), "line 3.*1000"),
    "theta": (TEXT + "theta: 5", "line 11.*more than the 4 robots"),
    "unknown actor": (TEXT.replace("r2", "r7"), "line 10.*no actor"),
    "tabs": ("sensor:\n\tnoise: 1", "line 2.*spaces"),
    "python tag": ("map: !!python/object/apply:os.getcwd []", "not supported"),
    "alias bomb": (BOMB, "limit"),
    "alias to itself": ("a: &a [*a]", "alias"),
    "deep": ("a: " + "[" * 100_000, "nest"),
    "deeper than the limit": ("a: " + "[" * 30 + "]" * 30, "nested deeper"),
    "two documents": (TEXT + "---\nrobots: 2", "second document"),
    "a list": ("- robots", "key: value"),
    "a later format": ("format: 2", "format"),
}


def load(tmp_path, data):
    (tmp_path / "s.yaml").write_bytes(data)
    return Scenario.from_file(tmp_path / "s.yaml")


@pytest.mark.parametrize("form", SAME)
def test_every_way_of_saving_gives_the_same_scenario(tmp_path, form):
    scenario = load(tmp_path, SAME[form])
    assert scenario == load(tmp_path, TEXT.encode())
    assert (scenario.map, scenario.duration, scenario.faults[0].for_) == (str(tmp_path / "maps/hall.png"), 1000, 30)


@pytest.mark.parametrize("mistake", REFUSED)
def test_a_mistake_gets_its_file_its_line_and_its_cause(tmp_path, mistake):
    text, complaint = REFUSED[mistake]
    with pytest.raises(InputError, match=f"s.yaml.*{complaint}"):
        load(tmp_path, text.encode())


def test_a_fault_script_named_in_a_scenario_is_blamed_for_its_own_mistakes(tmp_path):
    (tmp_path / "f.yaml").write_text("- {at: 1, kind: crash, actor: r1}\n- {at: 1, kind: crash, actor: r5}")
    assert len(load(tmp_path, b"faults: f.yaml").faults) == 2
    with pytest.raises(InputError, match=r"f\.yaml, line 2"):
        load(tmp_path, b"faults: f.yaml\nrobots: 2")


def test_json_may_escape_a_character_as_a_surrogate_pair(tmp_path):
    assert load(tmp_path, json.dumps({"name": "\U0001f916"}).encode()).name == "\U0001f916"


def test_replace_changes_part_of_a_group_and_checks_the_result():
    scenario = Scenario(sensor={"range": 8}).replace(sensor={"noise": 0.1})
    assert (scenario.sensor.range, scenario.sensor.noise) == (8, 0.1)
    with pytest.raises(InputError, match="did you mean 'robots'"):
        scenario.replace(robot_s=3)


@pytest.mark.parametrize("name", ["1e3", "007", "null", "no", "a: b", "\U0001f916 ß"])
def test_any_name_survives_the_run_folder(name):
    assert relayscout.run(Scenario(name=name, duration=1, robots=1)).scenario.name == name


@pytest.mark.parametrize("kind", MODELS)
def test_the_published_schemas_are_current(kind):
    assert json.loads((ROOT / f"docs/schemas/{kind}.json").read_text()) == schema_of(kind), "run `make docs`"


def test_the_schemas_accept_the_examples_and_a_run_folder_and_refuse_a_typo():
    result = relayscout.run(Scenario.from_file(EXAMPLES / "imperfect.yaml", duration=1))
    files = {
        "faults.yaml": "faults",
        "imperfect.yaml": "scenario",
        "study.yaml": "study",
        result.folder / "scenario.yaml": "scenario",
    }
    for name, kind in files.items():
        jsonschema.validate(yaml.safe_load((EXAMPLES / name).read_text()), schema_of(kind))
    assert len(Study.from_file(EXAMPLES / "study.yaml").cases()) == 18
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"robts": 3}, schema_of("scenario"))


def test_the_reference_lists_every_setting():
    reference = (ROOT / "docs/reference/scenarios.md").read_text()

    def keys_of(settings, prefix=""):
        for name, value in settings.items():
            is_group = isinstance(value, dict) and value and name != "expect"
            yield from keys_of(value, f"{prefix}{name}.") if is_group else [prefix + name]

    assert [key for key in keys_of(Scenario().plain()) if f"`{key}`" not in reference] == []
