"""Writes the reference of the Python API as plain Markdown, from the docstrings."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import griffe

ROOT = Path(__file__).parent.parent
NOTICE = "<!-- `make docs` writes this page from the docstrings. -->"
WIDTH = 100  # of a signature

Owners = dict[str, str]  # for each member's path, the class under which a page has shown it


class Topic(NamedTuple):
    """A page. Its names are paths below `relayscout`; a longer one is a type that users get but never import."""

    file: str
    title: str
    opening: str
    names: str


TOPICS = [
    Topic(
        "missions.md",
        "Running missions",
        "The keywords of a `Scenario` are its [settings](../scenarios.md#settings).",
        "run run_async Scenario Result InputError",
    ),
    Topic(
        "fault-tests.md",
        "Fault tests",
        "The guides to [faults](../../guides/faults.md) and to [stepping](../../guides/stepping.md) show these in use.",
        "Fault Simulation AsyncSimulation ActorState results.trace.Trace run_chaos chaos.failures.Failure",
    ),
    Topic(
        "studies.md",
        "Studies",
        "The keywords of a `Study` are those of a [study file](../../guides/studies.md).",
        "Study run_study study.result.StudyResult",
    ),
    Topic(
        "behaviours.md",
        "Behaviours",
        "The [guide to behaviours](../../guides/behaviours.md) shows these in use.",
        "Behaviour Robot Base Services Frontier FrontierTable Teammate Zone actors.programming.map_view.MapView "
        "actors.programming.disk.Disk actors.base.api.Specs planning.mapping.survey.Outlook BehaviourError",
    ),
    Topic(
        "planners.md",
        "Planners",
        "The [guide to planners](../../guides/planners.md) shows these in use.",
        "planner Problem Plan assign check_plan InvalidPlan read_problem",
    ),
    Topic(
        "coordinators.md",
        "Coordinators",
        "The [guide to coordinators](../../guides/coordinators.md) shows these in use.",
        "Coordinator Team TeamRobot Signal",
    ),
    Topic(
        "slam.md",
        "SLAM and localisers",
        "The guides to [mapping a building](../../guides/slam.md) and to\n"
        "[localisation](../../guides/localisation.md) show these in use.",
        "run_slam slam.result.SlamResult slam.result.SlamMap Localiser LidarScan TrackedScan Correction Pose",
    ),
    Topic(
        "radios.md",
        "Radios, routing and grids",
        "Subclass `Radio` to say which places have a link, and `Routing` to say which way a message travels.",
        "Radio obstructions Routing Grid UNKNOWN FREE SOLID",
    ),
    Topic(
        "learning.md",
        "Learning",
        "The [guide to learning](../../guides/learning.md) shows these in use.",
        "parallel_env Agent Progress",
    ),
]
# The other members of these classes are settings, which have pages of their own, or serve the simulator alone.
ONLY_MEMBERS = {
    "Scenario": ["from_file", "replace"],
    "Study": ["from_file", "on_maps"],
    "Fault": [],
    "BehaviourError": [],
}
# Users make these themselves. The simulator makes the others, so their constructors are not shown.
CONSTRUCTED = {"Result", "Simulation", "AsyncSimulation", "Services", "Problem", "Plan", "Radio", "Routing", "Grid"}

INDEX = """# Python API

{notice}

These are the names that `relayscout` exports. A program written against them keeps working in later releases. The
pages also describe the types that these calls return. [Concepts](concepts.md) defines the terms, and
[Commands](commands.md) has the command line.

| page | names |
| --- | --- |
{rows}

## Short names of types

The signatures use these names.

| name | stands for |
| --- | --- |
| `Point` | a tuple of x and y, in metres |
| `Points` | a list of points, or an (n, 2) array |
| `Floats`, `Indices`, `Mask`, `Cells` | a NumPy array of floats, of integers, of booleans, or of `uint8` |
| `AnyPath` | a path, as text or as a `Path` |
| `Folder` | a path, or None |
| `Check` | a function that takes the simulation |
| `Until` | a time in seconds, or a function that takes the simulation |
| `ScanId` | a tuple of a track's name and a scan's number |
"""


def api_pages() -> dict[str, str]:
    """The text of each page, by its path in the manual."""
    package = griffe.load("relayscout", search_paths=[ROOT], docstring_parser="google")
    pages = {"reference/api.md": INDEX.format(notice=NOTICE, rows="\n".join(map(index_row, TOPICS)))}
    for topic in TOPICS:
        paragraphs = [f"# {topic.title}", NOTICE, topic.opening]
        owners: Owners = {}
        for name in topic.names.split():
            paragraphs += entry(package[name], owners)
        pages[f"reference/api/{topic.file}"] = "\n\n".join(paragraphs) + "\n"
    return pages


def index_row(topic: Topic) -> str:
    exported = [name for name in topic.names.split() if "." not in name]
    links = ", ".join(f"[`{name}`](api/{topic.file}#{name.lower()})" for name in exported)
    return f"| [{topic.title}](api/{topic.file}) | {links} |"


def entry(item: griffe.Object, owners: Owners) -> Iterator[str]:
    """The paragraphs on a function, a class or a constant."""
    yield f"## `{item.name}`"
    if isinstance(item, griffe.Function):
        yield signature(item.name, item)
    elif item.name in CONSTRUCTED:
        yield signature(item.name, item["__init__"])
    yield from described(item)
    if item.is_class:
        yield from members_of(item, owners)


def members_of(owner: griffe.Object, owners: Owners) -> Iterator[str]:
    """The paragraphs on a class's members. One that the page has shown under another class is only named."""
    members = {**owner.members, **{name: alias.final_target for name, alias in owner.inherited_members.items()}}
    names = ONLY_MEMBERS.get(owner.name, [name for name in members if not name.startswith("_")])
    by_owner = defaultdict(list)
    for name in names:
        first_owner = owners.setdefault(members[name].path, owner.name)
        by_owner[first_owner].append(members[name])
    own = by_owner.pop(owner.name, [])
    for other, shared in by_owner.items():
        listed = ", ".join(f"`{member.name}`" for member in shared)
        yield wrapped(f"These members are as in [`{other}`](#{other.lower()}): {listed}.")
    # An attribute with no docstring is described by its class's, under `Args` or `Attributes`.
    attributes = listed_attributes(owner) + [attribute(one) for one in own if one.is_attribute and one.docstring]
    if attributes:
        yield from titled("Attributes", attributes)
    for method in own:
        if isinstance(method, griffe.Function):
            yield f"### `{owner.name}.{method.name}`"
            yield signature(method.name, method)
            yield from described(method)


def listed_attributes(owner: griffe.Object) -> list[str]:
    sections = [section for section in sections_of(owner) if section.kind.value == "attributes"]
    return [bullet(f"`{one.name}`", one.description) for section in sections for one in section.value]


def attribute(member: Any) -> str:
    text, *raised = sections_of(member)
    errors = [f"Reading it raises `{one.annotation}`: {one.description}" for part in raised for one in part.value]
    label = f"`{member.name}` (`{member.annotation}`)" if member.annotation else f"`{member.name}`"
    return bullet(label, " ".join([text.value, *errors]))


def signature(name: str, function: griffe.Function) -> str:
    parameters = list(parameters_of(function))
    opening = f"async {name}(" if "async" in function.labels else f"{name}("
    closing = ")" if function.name == "__init__" else f") -> {function.returns}"
    text = opening + ", ".join(parameters) + closing
    if len(text) > WIDTH:
        text = "\n".join([opening, *(f"    {parameter}," for parameter in parameters), closing])
    decorators = "".join(f"@{label}\n" for label in ("classmethod", "staticmethod") if label in function.labels)
    return f"```python\n{decorators}{text}\n```"


def parameters_of(function: griffe.Function) -> Iterator[str]:
    kinds = griffe.ParameterKind
    stars = {kinds.var_positional: "*", kinds.var_keyword: "**"}
    is_past_the_star = False
    for parameter in function.parameters:
        if parameter.name in ("self", "cls"):
            continue
        if parameter.kind is kinds.keyword_only and not is_past_the_star:
            yield "*"
        is_past_the_star |= parameter.kind in (kinds.keyword_only, kinds.var_positional)
        text = f"{parameter.name}: {parameter.annotation}"
        if parameter.kind in stars:
            yield stars[parameter.kind] + text
        elif parameter.default is None:
            yield text
        else:
            yield f"{text} = {value_of(str(parameter.default), function.module)}"


def value_of(default: str, module: griffe.Module) -> str:
    """A default, with a named constant replaced by its value."""
    is_a_constant = default.isupper() and default in module.members
    return str(module[default].value) if is_a_constant else default


def sections_of(item: griffe.Object) -> list[griffe.DocstringSection]:
    if item.docstring is None:
        raise ValueError(f"{item.path} is public, and has no docstring")
    return item.docstring.parsed


def described(item: griffe.Object) -> Iterator[str]:
    """The paragraphs of a docstring."""
    for section in sections_of(item):
        match section.kind.value:
            case "text":
                yield section.value
            case "parameters":
                yield from titled("Arguments", [bullet(f"`{one.name}`", one.description) for one in section.value])
            case "raises":
                yield from titled("Raises", [bullet(f"`{one.annotation}`", one.description) for one in section.value])
            case "returns" | "yields" as kind:
                yield wrapped(f"**{kind.title()}:** " + " ".join(one.description for one in section.value))
            case "attributes":
                pass  # they are listed with the class's members
            case kind:
                raise ValueError(f"the docstring of {item.path} has a section that no page can show: {kind}")


def titled(title: str, bullets: list[str]) -> list[str]:
    return [f"**{title}**", "\n".join(bullets)]


def bullet(label: str, text: str) -> str:
    return wrapped(f"- {label}: {text}", indent="  ")


def wrapped(text: str, indent: str = "") -> str:
    words = " ".join(text.split())
    return textwrap.fill(words, 120, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
