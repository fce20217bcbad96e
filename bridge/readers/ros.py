"""ROS map_server maps: a YAML file and its image, read as nav2_map_server 1.5 reads them."""

import io
import math
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path, PurePosixPath, PureWindowsPath

import numpy as np
from PIL import Image

from bridge.arrays import Array
from bridge.errors import InputError, TooLargeError, quote, suggest
from bridge.files import read_bytes
from bridge.findings import Findings
from bridge.model.vertices import GridVertices, WorldFrame
from bridge.readers import fields, numbers
from bridge.readers.cells import MAX_MAP_CELLS, check_map_size
from bridge.readers.document import read_document

UNKNOWN_GREY = 205
_OCCUPIED = 100
_LUMA = (306, 601, 117)
"""In 1024ths. GraphicsMagick, with which Nav2 loads images, weighs the colours so, and rounds down."""
_TOUCHING = 1e-9
_MODES = ("trinary", "scale", "raw")
_REQUIRED = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_FORMATS = (
    "PPM",
    "PNG",
    "BMP",
    "JPEG",
    "GIF",
    "TIFF",
    "WEBP",
    "JPEG2000",
    "PCX",
    "DCX",
    "SGI",
    "SUN",
    "XBM",
    "XPM",
    "ICO",
    "DIB",
    "AVIF",
    "TGA",
)
"""The raster formats of Pillow's that GraphicsMagick reads too. TGA has no signature, so it is tried last."""


@dataclass(frozen=True)
class _Settings:
    resolution: Fraction
    origin: list[float]
    mode: str
    negate: bool
    free_below: float
    occupied_above: float


@dataclass(frozen=True, eq=False)
class _Map:
    settings: _Settings
    grey: Array
    occupancy: Array
    """By [row, column]: from 0 for free to 100 for occupied, or -1 for unknown."""
    document: Mapping[object, object]
    findings: Findings

    @property
    def frame(self) -> WorldFrame:
        return WorldFrame(float(self.settings.resolution), *self.settings.origin)


def _load(path: Path, locate: Callable[[object], Path]) -> _Map:
    findings = Findings(str(path))
    document = fields.mapping(read_document(path, findings), None, "a ROS map's settings", findings)
    settings = _read_settings(document, findings)
    named = PurePosixPath(str(document["image"]).replace("\\", "/"))
    image = path.absolute().parent / named
    beside = path.absolute().parent / named.name
    if (named.is_absolute() or PureWindowsPath(named).drive) and not os.path.exists(image) and os.path.isfile(beside):  # noqa: PTH110, PTH113 - Path's own raise on a long name.
        findings.notice(
            document["image"], f"there is no image {quote(named)}, so {quote(named.name)} beside this file is used."
        )
        image = beside
    grey, opaque = _read_image(locate(image))
    return _Map(
        settings,
        grey,
        np.where(opaque | (settings.mode == "raw"), _occupancies(settings)[grey], -1),
        document,
        findings,
    )


def read_ros_map(
    path: Path, cell_size: Fraction | None, locate: Callable[[object], Path], radius: Fraction, keepout: Path | None
) -> GridVertices:
    floor = _load(path, locate)
    settings = floor.settings
    findings = floor.findings
    free = floor.occupancy == 0
    if unknown := np.count_nonzero(free & (floor.grey == UNKNOWN_GREY)):
        limit = "0.8" if settings.negate else "0.196"
        findings.notice(
            fields.key_in(floor.document, "free_thresh"),
            f"these thresholds turn {unknown:,} pixels of grey {UNKNOWN_GREY}, which usually means unknown, "
            f"into free space. To block them, set free_thresh to {limit}.",
        )
    size = cell_size or settings.resolution
    if size < settings.resolution:
        message = f"`cell_size` {float(size):g} is finer than this map's resolution. Raise it, or remove it."
        raise findings.failure(fields.key_in(floor.document, "resolution"), message)

    def free_cells(pixels: Array) -> Array:
        cells = pixels if size == settings.resolution else _coarsen(pixels, size / settings.resolution)
        if not radius:
            return cells
        near = _too_near(~pixels, cells.shape, float(size / settings.resolution), float(radius / settings.resolution))
        return np.asarray(cells & ~near)

    frame = WorldFrame(float(size), *settings.origin)
    if keepout is None:
        return GridVertices(free_cells(free), frame)
    allowed = free_cells(free & ~_kept_out(floor, _load(keepout, locate)))
    return GridVertices(allowed, frame, free_cells(free) & ~allowed)


def _kept_out(floor: _Map, mask: _Map) -> Array:
    """Like Nav2's keepout filter, this reads the mask at the centre of each of the map's pixels.

    Only full occupancy forbids a pixel. What is unknown, or outside the mask, changes nothing.
    """
    if partial := np.count_nonzero((mask.occupancy > 0) & (mask.occupancy < _OCCUPIED)):
        mask.findings.notice(
            None, f"{partial:,} pixels of this mask are only a cost to Nav2, and stay free. See `costs`."
        )
    (height, width) = floor.grey.shape
    (rows, columns) = mask.grey.shape
    frame = mask.frame
    kept = np.zeros((height, width), dtype=bool)
    cos = math.cos(frame.yaw) / frame.cell_size
    sin = math.sin(frame.yaw) / frame.cell_size
    for row in range(height):
        x, y = (floor.frame.to_world(np.arange(width) + 0.5, np.full(width, height - row - 0.5)) - (frame.x, frame.y)).T
        right = cos * x + sin * y
        up = cos * y - sin * x
        on = (right >= 0) & (right < columns) & (up >= 0) & (up < rows)
        kept[row, on] = mask.occupancy[rows - 1 - up[on].astype(int), right[on].astype(int)] == _OCCUPIED
    return kept


def _too_near(blocked: Array, shape: tuple[int, ...], cell: float, radius: float) -> Array:
    """The cells at whose centre a disc overlaps a blocked pixel. Lengths are in pixels, and touching is no overlap.

    The disc covers one run of pixels in each row, and a running sum tells whether that run holds a blocked one.
    """
    height, width = blocked.shape
    before = np.pad(np.cumsum(blocked[::-1], axis=1, dtype=np.int32), ((0, 0), (1, 0)))
    up, right = ((np.arange(count) + 0.5) * cell for count in shape)
    near = np.zeros(shape, dtype=bool)
    reach = min(math.ceil(radius), height)
    radius = radius - _TOUCHING
    for offset in range(-reach, reach + 1):
        row = up.astype(int) + offset
        gap = np.maximum(np.abs(row + 0.5 - up) - 0.5, 0)
        crossed = (gap < radius) & (row >= 0) & (row < height)
        half = np.sqrt(radius**2 - gap[crossed] ** 2)[:, None]
        row = row[crossed, None]
        first, beyond = (
            np.clip(end, 0, width).astype(np.int32) for end in (np.floor(right - half), np.ceil(right + half))
        )
        near[crossed] |= before[row, beyond] > before[row, first]
    return near[::-1]


def _read_settings(document: Mapping[object, object], findings: Findings) -> _Settings:
    for key in _REQUIRED:
        if document.get(key) is None:
            findings.error(document, f"`{key}` is missing. A ROS map needs {', '.join(_REQUIRED)}.")
    findings.check()
    for other in document:
        if other != "mode" and str(other).strip().lower() == "mode":
            findings.error(other, f"unknown key {quote(other)}. Did you mean 'mode'?")

    def number(read: numbers.NumberReader, key: str, value: object) -> Fraction:
        return fields.number(read, value, value, f"`{key}`", findings) or Fraction(0)

    origin = document["origin"]
    if not fields.is_list(origin) or len(origin) != 3:
        raise findings.failure(origin, "`origin` must be three numbers: [x, y, yaw].")
    if "nan" in str(yaw := list(origin)[2]).lower():
        message = f"the yaw in `origin` is {quote(yaw)}, as some versions of ROS's map saver write it. Set it to 0."
        raise findings.failure(yaw, message)
    mode = str(document.get("mode", "trinary")).lower()
    negate = str(document["negate"]).lower()
    if mode not in _MODES:
        findings.error(document["mode"], f"unknown mode {quote(mode)}. {suggest(mode, _MODES)}")
    if negate not in fields.TRUTH:
        findings.error(document["negate"], f"`negate` is {quote(negate)}. Use 0 or 1.")
    settings = _Settings(
        number(numbers.length, "resolution", document["resolution"]),
        [float(number(numbers.coordinate, "origin", value)) for value in origin],
        mode,
        fields.TRUTH.get(negate, False),
        float(number(numbers.probability, "free_thresh", document["free_thresh"])),
        float(number(numbers.probability, "occupied_thresh", document["occupied_thresh"])),
    )
    findings.check()
    if settings.free_below >= settings.occupied_above and mode != "raw":
        raise findings.failure(document["free_thresh"], "free_thresh must be below occupied_thresh. Lower it.")
    return settings


def _occupancies(settings: _Settings) -> Array:
    """For each grey from 0 to 255: the occupancy that Nav2 gives it. It computes in single precision."""
    greys = np.arange(256, dtype=np.float32)
    if settings.mode == "raw":
        return np.where(greys <= _OCCUPIED, greys, -1).astype(np.int8)
    darkness = greys / np.float32(255) if settings.negate else 1 - greys / np.float32(255)
    low = np.float32(settings.free_below)
    high = np.float32(settings.occupied_above)
    between = np.floor((darkness - low) / (high - low) * 100 + 0.5) if settings.mode == "scale" else -1
    return np.where(darkness <= low, 0, np.where(darkness >= high, _OCCUPIED, between)).astype(np.int8)


def _read_image(path: Path) -> tuple[Array, Array]:
    """Each pixel's grey from 0 to 255, and whether it is opaque."""
    content = io.BytesIO(read_bytes(path))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # Our own limit is lower.
            Image.init()
            image = Image.open(content, formats=[name for name in _FORMATS if name in Image.OPEN])
        check_map_size(*image.size, str(path))
        if image.mode == "F" or (image.mode == "I" and image.format == "TIFF"):
            raise InputError(f"{path}: the image has 32 bits or signed values for a grey. Save it with 8 or 16 bits.")
        if image.mode.startswith("I"):
            deep = np.asarray(image).astype(np.int32)
            return (deep // 257).astype(np.uint8), deep != image.info.get("transparency", -1)
        pixels = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise TooLargeError(f"{path}: the image is past the limit of {MAX_MAP_CELLS:,} pixels. Crop it.") from None
    except (OSError, ValueError, SyntaxError, EOFError):
        raise InputError(
            f"{path}: not a whole image in PGM, PNG, BMP, JPEG or another format that Nav2 reads. Save the map again."
        ) from None
    luma = sum(pixels[..., channel].astype(np.int32) * weight for channel, weight in enumerate(_LUMA))
    return (np.asarray(luma) >> 10).astype(np.uint8), pixels[..., 3] == 255


def _coarsen(free: Array, pixels_per_cell: Fraction) -> Array:
    """A cell is free only if every pixel that it touches is. Cells are laid from the bottom left."""
    blocked = ~free[::-1]
    for _ in range(2):
        edges = [cell * pixels_per_cell for cell in range(math.ceil(len(blocked) / pixels_per_cell) + 1)]
        first = np.array([math.floor(e) for e in edges[:-1]])
        beyond = np.array([math.ceil(e) for e in edges[1:]])
        before = np.pad(np.cumsum(blocked, axis=0, dtype=np.int32), ((1, 0), (0, 0)))
        overhang = (beyond > len(blocked))[:, None]
        blocked = ((before[np.minimum(beyond, len(blocked))] > before[first]) | overhang).T
    return np.ascontiguousarray(~blocked[::-1])
