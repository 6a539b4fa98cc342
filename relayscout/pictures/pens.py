"""Two pens with the same few strokes: one makes pixels, the other SVG. Coordinates are pixels, y down."""

import base64
import io
from collections.abc import Sequence
from html import escape
from itertools import pairwise
from math import dist

from PIL import Image, ImageDraw, ImageFont

from relayscout.world.grid import Point


class RasterPen:
    def __init__(self, width: int, height: int) -> None:
        self.image = Image.new("RGB", (width, height), "white")
        self._draw = ImageDraw.Draw(self.image)

    def backdrop(self, image: Image.Image, top: int, width: int, height: int) -> None:
        shrinking = width < image.width
        source = image.convert("RGB") if shrinking else image
        self.image.paste(
            source.resize((width, height), Image.Resampling.BOX if shrinking else Image.Resampling.NEAREST), (0, top)
        )

    def line(self, points: Sequence[Point], colour: str, width: float, dashed: bool = False) -> None:
        if not dashed:
            self._draw.line(points, colour, max(round(width), 1))
            return
        for a, b in pairwise(points):
            steps = max(round(dist(a, b) / (3 * width)), 1)
            marks = [
                (a[0] + (b[0] - a[0]) * step / steps, a[1] + (b[1] - a[1]) * step / steps) for step in range(steps + 1)
            ]
            for dash in list(pairwise(marks))[::2]:
                self.line(dash, colour, width)

    def circle(self, centre: Point, radius: float, fill: str | None, outline: str, width: float) -> None:
        self._draw.circle(centre, radius, fill, outline, max(round(width), 1))

    def polygon(self, corners: Sequence[Point], fill: str, outline: str) -> None:
        self._draw.polygon(corners, fill, outline)

    def text(self, at: Point, words: str, size: float, colour: str) -> None:
        self._draw.text(at, words, colour, ImageFont.load_default(size), "lm", stroke_width=1, stroke_fill="white")


class SvgPen:
    def __init__(self, width: int, height: int) -> None:
        self._parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" height="{height}" '
            'font-family="Helvetica, Arial, sans-serif" stroke-linejoin="round">',
            '<rect width="100%" height="100%" fill="white"/>',
        ]

    def document(self) -> str:
        return "\n".join([*self._parts, "</svg>\n"])

    def backdrop(self, image: Image.Image, top: int, width: int, height: int) -> None:
        image.save(encoded := io.BytesIO(), "PNG")
        self._parts.append(
            f'<image y="{top}" width="{width}" height="{height}" preserveAspectRatio="none" '
            'image-rendering="pixelated" '
            f'href="data:image/png;base64,{base64.b64encode(encoded.getvalue()).decode()}"/>'
        )

    def line(self, points: Sequence[Point], colour: str, width: float, dashed: bool = False) -> None:
        dashes = f' stroke-dasharray="{3 * width:.1f}"' if dashed else ""
        self._parts.append(
            f'<polyline points="{_listed(points)}" fill="none" stroke="{colour}" stroke-width="{width:.1f}"{dashes}/>'
        )

    def circle(self, centre: Point, radius: float, fill: str | None, outline: str, width: float) -> None:
        self._parts.append(
            f'<circle cx="{centre[0]:.1f}" cy="{centre[1]:.1f}" r="{radius:.1f}" fill="{fill or "none"}" '
            f'stroke="{outline}" stroke-width="{width:.1f}"/>'
        )

    def polygon(self, corners: Sequence[Point], fill: str, outline: str) -> None:
        self._parts.append(f'<polygon points="{_listed(corners)}" fill="{fill}" stroke="{outline}"/>')

    def text(self, at: Point, words: str, size: float, colour: str) -> None:
        printable = escape("".join(letter for letter in words if letter.isprintable()))
        self._parts.append(
            f'<text x="{at[0]:.1f}" y="{at[1] + 0.35 * size:.1f}" font-size="{size:.1f}" fill="{colour}" '
            f'stroke="white" stroke-width="2" paint-order="stroke">{printable}</text>'
        )


def _listed(points: Sequence[Point]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


Pen = RasterPen | SvgPen
