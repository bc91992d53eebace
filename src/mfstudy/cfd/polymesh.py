"""A C-grid as an OpenFOAM mesh, one cell thick, with the patches `aerofoil`, `farField` and `sides`."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mfstudy.arrays import Array
from mfstudy.cfd.cmesh import CMesh


def write(grid: CMesh, folder: Path) -> None:
    points, corners = _joined(grid)
    cells, count = np.arange(len(corners)), len(points)
    edges = np.stack([corners, np.roll(corners, -1, axis=1)], axis=-1).reshape(-1, 2)
    cell_of = np.repeat(cells, 4)
    index = {(a, b): i for i, (a, b) in enumerate(edges.tolist())}
    twin = np.array([index.get((b, a), -1) for a, b in edges.tolist()])

    inner = np.flatnonzero((twin >= 0) & (cell_of < cell_of[twin]))
    inner = inner[np.lexsort((cell_of[twin[inner]], cell_of[inner]))]  # OpenFOAM's upper-triangular order
    on_first_line = np.arange(len(edges)) % (4 * (grid.points.shape[1] - 1)) == 0
    wall, far = np.flatnonzero((twin < 0) & on_first_line), np.flatnonzero((twin < 0) & ~on_first_line)
    upright = np.concatenate([inner, wall, far])
    faces = np.vstack([np.hstack([edges[upright], edges[upright, ::-1] + count]), corners[:, ::-1], corners + count])

    boundary = [("aerofoil", "wall", len(wall)), ("farField", "patch", len(far)), ("sides", "empty", 2 * len(cells))]
    patches, start = [], len(inner)
    for name, kind, size in boundary:
        patches.append(f"{name} {{ type {kind}; nFaces {size}; startFace {start}; }}")
        start += size
    folder.mkdir(parents=True, exist_ok=True)
    vertices = (f"({p.real:.14g} {p.imag:.14g} {z})" for z in (0, 1) for p in points)
    _write_list(folder / "points", "vectorField", vertices)
    _write_list(folder / "faces", "faceList", ("4({} {} {} {})".format(*face) for face in faces.tolist()))
    _write_list(folder / "owner", "labelList", np.concatenate([cell_of[upright], cells, cells]))
    _write_list(folder / "neighbour", "labelList", cell_of[twin[inner]])
    _write_list(folder / "boundary", "polyBoundaryMesh", patches)


def _joined(grid: CMesh) -> tuple[Array, Array]:
    """Return the points, with the two sides of the wake merged, and each cell's corners, (cells, 4), anticlockwise."""
    labels = np.arange(grid.points.size).reshape(grid.points.shape)
    labels[: -grid.wake_cells - 2 : -1, 0] = labels[: grid.wake_cells + 1, 0]
    used, places = np.unique(labels, return_inverse=True)
    labels = places.reshape(labels.shape)
    corners = np.stack([labels[:-1, :-1], labels[1:, :-1], labels[1:, 1:], labels[:-1, 1:]], axis=-1)
    return grid.points.ravel()[used], corners.reshape(-1, 4)


def _write_list(path: Path, kind: str, items: Iterable[object]) -> None:
    lines = list(map(str, items))
    header = f"FoamFile {{ version 2.0; format ascii; class {kind}; object {path.name}; }}"
    path.write_text("\n".join([header, str(len(lines)), "(", *lines, ")\n"]))
