"""Reading a map from whatever file the user has."""

import math
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from relayscout.world.errors import InputError, option
from relayscout.world.files.arrays import NPY_MARK, read_array
from relayscout.world.files.documents import check_file, read_text
from relayscout.world.files.images import LARGEST_MAP_FILE, check_size, floor_of, read_picture
from relayscout.world.files.ros import MapYaml
from relayscout.world.files.text_grids import read_text_grid
from relayscout.world.grid import FREE, SOLID, Grid, Mask

DEFAULT_RESOLUTION = 0.1
MOST_YAMLS_TRIED = 200  # of those beside an image
_YAML = (".yaml", ".yml")
_IMAGES = (".png", ".pgm", ".pbm", ".ppm", ".pnm", ".bmp", ".gif", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
_IMAGE_MARKS = (b"\x89PNG", b"GIF8", b"\xff\xd8", b"BM", b"P2", b"P5", b"II*\0", b"MM\0*")


@dataclass(frozen=True)
class LoadedMap:
    """A grid, with how it was read and any warnings."""

    grid: Grid  # FREE or SOLID everywhere: what a map leaves unknown is solid in the true world
    how: str  # how the file was read, in words
    warnings: list[str] = field(default_factory=list)


def read_map(
    path: Path, resolution: float | None = None, free_above: float | None = None, negate: bool = False
) -> LoadedMap:
    """Read a map_server YAML, an image, a NumPy array or a text grid. An image is read through its YAML, if any."""
    check_file(path, LARGEST_MAP_FILE)
    with path.open("rb") as file:
        mark = file.read(4)
    is_image = mark.startswith(_IMAGE_MARKS) or path.suffix.lower() in _IMAGES
    described = None  # the map_server YAML that describes it
    if path.suffix.lower() in _YAML:
        described = path
    elif is_image:
        described = _yaml_beside(path)
    if described:
        if free_above is not None or negate:
            raise InputError(
                f"{described}: this file sets the thresholds, so edit it and leave out the `image` settings"
            )
        loaded = _read_described(described, resolution)
        if described != path:
            loaded.warnings.insert(0, f"{path}: read through {described.name}, which lies beside it")
    else:
        if is_image:
            free, rule = floor_of(path, read_picture(path, upright=True), free_above, negate)
            how = f"a plain image: {rule}"
        elif mark == NPY_MARK or path.suffix.lower() == ".npy":
            free, how = read_array(path, free_above, negate)
        else:
            free, how = read_text_grid(path)
        loaded = LoadedMap(_grid(free, resolution or DEFAULT_RESOLUTION), how)
        if resolution is None and (passed_over := _yaml_meant_for(path)):
            loaded.warnings.append(
                f"{path}: read at a guessed {DEFAULT_RESOLUTION:g} m a cell, and not through {passed_over.name} beside "
                f"it, {_why_not_through(passed_over)}; mend that file, or give {option('resolution')}"
            )
    if not (loaded.grid.cells == FREE).any():
        cure = "check its thresholds and `negate`" if described else "set image.free_above, or image.negate=true"
        raise InputError(f"{path}: no cell is free when read as {loaded.how}; {cure}")
    return loaded


def _read_described(path: Path, resolution: float | None) -> LoadedMap:
    settings = MapYaml(path)
    if resolution not in (None, settings.resolution):
        raise InputError(
            f"{path}: its resolution is {settings.resolution:g}, not {resolution:g}; leave the setting out"
        )
    free, warnings = settings.floor()
    how = f"a map_server map: {settings.image.name} in {settings.mode} mode{', negated' if settings.negate else ''}"
    return LoadedMap(_grid(free, settings.resolution, settings.origin), how, warnings)


def _yaml_beside(image: Path) -> Path | None:
    """The map_server YAML that names this image. A broken one with the image's own name is an error, not a miss."""
    for candidate in _yamls_in_folder_of(image):
        try:
            if os.path.realpath(MapYaml(candidate).image) == os.path.realpath(image):
                return candidate
        except InputError:
            if candidate.stem == image.stem and _mentions_thresholds(candidate):
                raise
    return None


def _yamls_in_folder_of(image: Path) -> list[Path]:
    """Those with the image's own name come first."""
    yamls = [file for file in image.parent.glob("*") if file.suffix.lower() in _YAML and file.is_file()]
    yamls.sort(key=lambda file: (not _is_named_after(file, image), file))
    return yamls[:MOST_YAMLS_TRIED]


def _is_named_after(file: Path, image: Path) -> bool:
    return file.stem.lower() in (image.stem.lower(), image.name.lower())


def _yaml_meant_for(image: Path) -> Path | None:
    """A map's YAML, perhaps a broken one, that has the image's name or names an image like it."""
    for file in _yamls_in_folder_of(image):
        try:
            text = read_text(file).lower()
        except InputError:
            continue
        keys = re.findall(r"(\w+)[\"']?\s*:", text)
        is_for_a_map = "resolution" in keys and "map" not in keys  # a scenario may have a resolution too
        names_it = re.search(rf"image[\"']?\s*:(.*[\s/\\\"'])?{re.escape(image.stem.lower())}\.", text)
        if is_for_a_map and (names_it or _is_named_after(file, image)):
            return file
    return None


def _why_not_through(file: Path) -> str:
    try:
        settings = MapYaml(file)
    except InputError as error:
        return f"which cannot be read ({error})"
    return f"which gives {settings.resolution:g} m for {settings.image}"


def _mentions_thresholds(file: Path) -> bool:
    """Whether a YAML file was meant for map_server. Without its zero bytes, UTF-16 reads as ASCII."""
    return b"_thresh" in file.read_bytes()[:4096].replace(b"\0", b"")


def _grid(free: Mask, resolution: float, origin: tuple[float, float, float] = (0.0, 0.0, 0.0)) -> Grid:
    """The grid for a mask whose first row is the top, as in a file."""
    return Grid(np.where(free[::-1], np.uint8(FREE), np.uint8(SOLID)), resolution, origin)


def blank_grid(extent: tuple[float, ...], resolution: float, source: Path) -> Grid:
    """A grid of unknown cells over x0, y0, x1, y1."""
    left, bottom, right, top = extent
    width = math.ceil((right - left) / resolution - 1e-6)
    height = math.ceil((top - bottom) / resolution - 1e-6)
    check_size(source, width, height)
    return Grid(np.zeros((height, width), np.uint8), resolution, (left, bottom, 0.0))
