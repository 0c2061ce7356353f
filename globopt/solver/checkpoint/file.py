"""The checkpoint file, format version 1: NumPy's .npz, which is a zip archive with a checksum for each array.

    header, problem      JSON, as bytes: `_Header`, and the problem's description
    levels               the lower bound, the floor, the incumbent's cost and the threshold, all on sign * objective
    incumbent            the best point; empty if there is none
    regions, bounds, depths                      the open regions
    lower, upper, roots, probes, coordinates     their `Layout`; absent if set-up did not finish

Nothing in it is pickled. Every later release must read it: add arrays or a version, and never change these.
"""

import io
import os
import zipfile
from dataclasses import dataclass, fields
from typing import Annotated, Any

import msgspec
import numpy as np

from globopt.errors import InputError
from globopt.io.text import StrPath, write_text
from globopt.model import Array
from globopt.solver.layout import Layout
from globopt.solver.open_regions import OpenRegions

FORMAT, VERSION = "globopt checkpoint", 1

_Count = Annotated[int, msgspec.Meta(ge=0)]
_Parts = dict[str, str | list[str] | None]


class _Header(msgspec.Struct):
    format: str
    version: int
    asked: _Parts
    parts: _Parts
    nodes: _Count
    branchings: _Count


@dataclass(frozen=True, eq=False, kw_only=True)
class Checkpoint:
    """Each point that costs less than `floor` is in one of the regions."""

    problem: bytes
    asked: dict[str, Any]
    """The method and the parts that the user named."""
    parts: dict[str, Any]
    """The parts that came of it."""
    layout: Layout | None
    regions: OpenRegions
    incumbent: Array | None
    lower_bound: float
    floor: float
    cost: float
    threshold: float
    """Regions with a bound from here up were dropped as being within the gap."""
    nodes: int
    branchings: int

    @property
    def open(self) -> int:
        return len(self.regions)


def write(saved: Checkpoint, path: StrPath) -> None:
    """Write a checkpoint, atomically."""
    header = _Header(FORMAT, VERSION, saved.asked, saved.parts, saved.nodes, saved.branchings)
    arrays: dict[str, Any] = {
        "header": np.frombuffer(msgspec.json.encode(header), dtype=np.uint8),
        "problem": np.frombuffer(saved.problem, dtype=np.uint8),
        "levels": np.array([saved.lower_bound, saved.floor, saved.cost, saved.threshold]),
        "incumbent": np.empty(0) if saved.incumbent is None else saved.incumbent,
        "regions": saved.regions.data,
        "bounds": saved.regions.bounds,
        "depths": saved.regions.depths,
    }
    content = io.BytesIO()
    np.savez(content, **arrays, **({} if saved.layout is None else vars(saved.layout)))
    write_text(path, content.getvalue())


def read(path: StrPath) -> Checkpoint:
    """Read a checkpoint, or raise `InputError`."""
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError("is not a regular file")
        with open(path, "rb") as file:
            return _parsed(file)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", "checkpoint", str(path)) from None
    except InputError as error:
        raise InputError(error.cause, "checkpoint", str(path)) from None


def _parsed(file: io.BufferedReader) -> Checkpoint:
    if file.peek(2)[:2] != b"PK":
        raise InputError("is not a checkpoint of globopt" if file.peek(1) else "is empty")
    try:
        with zipfile.ZipFile(file) as archive:
            if any(entry.compress_type != zipfile.ZIP_STORED for entry in archive.infolist()):
                raise InputError("is not a checkpoint of globopt")
            return _unpacked(archive)
    except InputError:
        raise
    except Exception as error:  # Damage can come out as any error of the zip, array and JSON readers.
        raise InputError(f"is damaged or cut off ({error})") from None


def _unpacked(archive: zipfile.ZipFile) -> Checkpoint:
    def array(name: str, kinds: str, dimensions: int) -> Array:
        found: Array = np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
        if found.dtype.kind not in kinds or found.ndim != dimensions:
            raise ValueError(f"{name} has the wrong type or shape")
        return found

    known = msgspec.json.decode(array("header", "u", 1).tobytes())
    if known["format"] != FORMAT:
        raise InputError("is not a checkpoint of globopt")
    if known["version"] != VERSION:
        raise InputError(f"has version {known['version']!r}, but this release of globopt reads version {VERSION}")
    header = msgspec.convert(known, _Header)
    regions = OpenRegions(array("regions", "fiu", 3), array("bounds", "f", 1), array("depths", "i", 1))
    levels, incumbent, layout = array("levels", "f", 1), array("incumbent", "f", 1), None
    if header.parts:
        layout = Layout(
            *(array(one.name, "f", rank) for one, rank in zip(fields(Layout), (1, 1, 3, 2, 2), strict=True))
        )
    if not len(regions.data) == len(regions.bounds) == len(regions.depths):
        raise ValueError("regions, bounds and depths differ in number")
    if len(regions) and (layout is None or regions.data.shape[1:] != layout.roots.shape[1:]):
        raise ValueError("its regions do not fit its space")
    if np.isnan(levels).any() or np.isnan(regions.bounds).any():
        raise ValueError("a bound is NaN")
    lower_bound, floor, cost, threshold = levels.tolist()
    return Checkpoint(
        problem=array("problem", "u", 1).tobytes(),
        asked=header.asked,
        parts=header.parts,
        layout=layout,
        regions=regions,
        incumbent=incumbent if len(incumbent) else None,
        lower_bound=lower_bound,
        floor=floor,
        cost=cost,
        threshold=threshold,
        nodes=header.nodes,
        branchings=header.branchings,
    )
