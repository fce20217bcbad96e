"""ROS map_server maps: a YAML file and its image, read as Nav2's loader reads them."""

import io
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from PIL import Image

from bridge.arrays import Array, mask_of
from bridge.errors import InputError, TooLargeError, quote, suggest
from bridge.files import read_bytes
from bridge.model.vertices import GridVertices, WorldFrame
from bridge.readers import numbers, shapes
from bridge.readers.cells import MAX_MAP_CELLS, check_map_size
from bridge.readers.document import read_document
from bridge.readers.findings import Findings

UNKNOWN_GREY = 205
_MODES = ("trinary", "scale", "raw")
_REQUIRED = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_TRUTH = {"0": False, "false": False, "no": False, "off": False}
_TRUTH |= {"1": True, "true": True, "yes": True, "on": True}


@dataclass(frozen=True)
class _Settings:
    resolution: Fraction
    origin: list[float]
    mode: str
    negate: bool
    free_below: float
    occupied_above: float


def read_ros_map(path: Path, cell_size: Fraction | None, locate: Callable[[object], Path]) -> GridVertices:
    findings = Findings(str(path))
    document = shapes.mapping(read_document(path, findings), None, "a ROS map's settings", findings)
    settings = _read_settings(document, findings)
    grey, opaque = _read_image(locate(path.absolute().parent / str(document["image"]).replace("\\", "/")))
    free_shades = _free_shades(settings)
    free = free_shades[grey] & (opaque | (settings.mode == "raw"))
    if unknown := np.count_nonzero(free & (grey == UNKNOWN_GREY)):
        limit = "0.8" if settings.negate else "0.196"
        findings.notice(
            shapes.key_in(document, "free_thresh"),
            f"these thresholds turn {unknown:,} pixels of grey {UNKNOWN_GREY}, which usually means unknown, "
            f"into free space. To block them, set free_thresh to {limit}.",
        )
    size = cell_size or settings.resolution
    if size < settings.resolution:
        message = f"`cell_size` {float(size):g} is finer than this map's resolution. Raise it, or remove it."
        raise findings.failure(shapes.key_in(document, "resolution"), message)
    if size != settings.resolution:
        free = _coarsen(free, size / settings.resolution)
    return GridVertices(free, WorldFrame(float(size), *settings.origin))


def _read_settings(document: Mapping[object, object], findings: Findings) -> _Settings:
    for key in _REQUIRED:
        if document.get(key) is None:
            findings.error(document, f"`{key}` is missing. A ROS map needs {', '.join(_REQUIRED)}.")
    findings.check()
    for other in document:
        if other != "mode" and str(other).strip().lower() == "mode":
            findings.error(other, f"unknown key {quote(other)}. Did you mean 'mode'?")

    def number(read: numbers.NumberReader, key: str, value: object) -> Fraction:
        return shapes.number(read, value, value, f"`{key}`", findings) or Fraction(0)

    origin = document["origin"]
    if not shapes.is_list(origin) or len(origin) != 3:
        raise findings.failure(origin, "`origin` must be three numbers: [x, y, yaw].")
    mode, negate = str(document.get("mode", "trinary")).lower(), str(document["negate"]).lower()
    if mode not in _MODES:
        findings.error(document["mode"], f"unknown mode {quote(mode)}. {suggest(mode, _MODES)}")
    if negate not in _TRUTH:
        findings.error(document["negate"], f"`negate` is {quote(negate)}. Use 0 or 1.")
    settings = _Settings(
        number(numbers.length, "resolution", document["resolution"]),
        [float(number(numbers.coordinate, "origin", value)) for value in origin],
        mode,
        _TRUTH.get(negate, False),
        float(number(numbers.probability, "free_thresh", document["free_thresh"])),
        float(number(numbers.probability, "occupied_thresh", document["occupied_thresh"])),
    )
    findings.check()
    if settings.free_below >= settings.occupied_above and mode != "raw":
        raise findings.failure(document["free_thresh"], "free_thresh must be below occupied_thresh. Lower it.")
    return settings


def _free_shades(settings: _Settings) -> Array:
    """For each grey from 0 to 255: whether Nav2 gives it occupancy 0. It computes in single precision."""
    if settings.mode == "raw":
        return mask_of(256, [0])
    shade = np.arange(256, dtype=np.float32) / np.float32(255)
    occupancy = shade if settings.negate else 1 - shade
    low, high = np.float32(settings.free_below), np.float32(settings.occupied_above)
    free: Array = (occupancy - low) / (high - low) * 100 < 0.5 if settings.mode == "scale" else occupancy <= low
    return free


def _read_image(path: Path) -> tuple[Array, Array]:
    """Each pixel's grey from 0 to 255, and whether it is opaque."""
    content = io.BytesIO(read_bytes(path))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # Our own limit is lower.
            image = Image.open(content, formats=["PPM", "PNG", "BMP"])
        check_map_size(*image.size, str(path))
        if image.mode.startswith("I"):
            deep = np.asarray(image).astype(np.int32)
            return (deep // 257).astype(np.uint8), deep != image.info.get("transparency", -1)
        both = np.asarray(image.convert("RGBA").convert("LA"))
    except Image.DecompressionBombError:
        raise TooLargeError(f"{path}: the image is past the limit of {MAX_MAP_CELLS:,} pixels. Crop it.") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path}: not a whole PGM, PNG or BMP image. Save the map again.") from None
    return both[..., 0], both[..., 1] == 255


def _coarsen(free: Array, pixels_per_cell: Fraction) -> Array:
    """A cell is free only if every pixel that it touches is. Cells are laid from the bottom left."""
    blocked = ~free[::-1]
    for _ in range(2):
        edges = [cell * pixels_per_cell for cell in range(math.ceil(len(blocked) / pixels_per_cell) + 1)]
        first, beyond = (np.array([math.floor(e) for e in edges[:-1]]), np.array([math.ceil(e) for e in edges[1:]]))
        before = np.pad(np.cumsum(blocked, axis=0, dtype=np.int32), ((1, 0), (0, 0)))
        overhang = (beyond > len(blocked))[:, None]
        blocked = ((before[np.minimum(beyond, len(blocked))] > before[first]) | overhang).T
    return np.ascontiguousarray(~blocked[::-1])
