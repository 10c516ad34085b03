"""The dimensionless fields on a mesh of the unit ball, as a VTK file for ParaView."""

from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
from numpy.typing import ArrayLike

from magdyn.arrays import Array
from magdyn.exports.grid import ExportGrid
from magdyn.exports.target import MARK, replacing
from magdyn.results.snapshot import Snapshot

_CELL_TYPES = {"tetra": 10, "hexahedron": 12, "pyramid": 14}


def write(snapshot: Snapshot, path: Path, grid: ExportGrid) -> None:
    """XML, or the legacy format for a name that ends in .vtk, since ParaView goes by the name."""
    mesh, note = _mesh(snapshot, grid), f"{MARK}. t = {snapshot.time}"
    active = "B" if mesh.point_data["B"].any() else "u"
    with replacing(path) as draft:
        writer = _write_legacy if path.suffix.lower() == ".vtk" else _write_xml
        writer(draft, mesh, note, snapshot.time, active)


def _write_xml(path: Path, mesh: meshio.Mesh, note: str, time: float, active: str) -> None:
    """meshio writes neither field data nor active vectors, so they are added to its file."""
    meshio.vtu.write(path, mesh)
    tree = ElementTree.parse(path)
    (grid,) = tree.iter("UnstructuredGrid")
    (point_data,) = tree.iter("PointData")
    point_data.set("Vectors", active)
    field_data = ElementTree.Element("FieldData")
    attributes = {"type": "Float64", "Name": "TimeValue", "NumberOfTuples": "1", "format": "ascii"}
    ElementTree.SubElement(field_data, "DataArray", attributes).text = str(time)
    grid.insert(0, field_data)
    with path.open("wb") as file:
        tree.write(file, xml_declaration=True, encoding="utf-8")
        file.write(f"\n<!-- {note} -->\n".encode())


def _mesh(snapshot: Snapshot, grid: ExportGrid) -> meshio.Mesh:
    """The grid's points, with the centre and each point of the axis kept only once."""
    r, theta, phi = grid.coordinates()
    labels = np.arange(np.prod(grid)).reshape(grid)
    labels[:, [0, -1]] = labels[:, [0, -1], :1]
    labels[0] = 0
    kept, nodes = np.unique(labels, return_inverse=True)

    def cartesian(radial: Array, southward: Array | float, eastward: Array | float) -> Array:
        outward = radial * np.sin(theta) + southward * np.cos(theta)
        x = outward * np.cos(phi) - eastward * np.sin(phi)
        y = outward * np.sin(phi) + eastward * np.cos(phi)
        z = radial * np.cos(theta) - southward * np.sin(theta)
        return np.stack(np.broadcast_arrays(x, y, z), axis=-1).reshape(-1, 3)[kept]

    data = {name: cartesian(*vector) for name, vector in grid.fields(snapshot).items()}
    if snapshot.has_temperature:
        data["temperature"] = snapshot.temperature(r, theta, phi).ravel()[kept]
    return meshio.Mesh(cartesian(r, 0.0, 0.0), _cells(nodes.reshape(grid)), point_data=data)


def _cells(nodes: Array) -> list[tuple[str, Array]]:
    """Hexahedra, which close up into pyramids and tetrahedra at the axis and the centre.

    Wedges would be simpler on the axis, but versions of VTK disagree on the order of their corners.
    """
    east = np.roll(nodes, -1, axis=2)
    # The faces on each sphere, [corner, radius, …], anticlockwise as seen from outside.
    quads = np.array([nodes[:, 1:-2], nodes[:, 2:-1], east[:, 2:-1], east[:, 1:-2]])
    north = nodes[:, 0], nodes[:, 1], east[:, 1]
    south = nodes[:, -1], east[:, -2], nodes[:, -2]
    axis, first, second = np.stack([north, south], axis=2)
    cells = [
        ("hexahedron", [*quads[:, 1:-1], *quads[:, 2:]]),
        ("pyramid", [*quads[::-1, 1], quads[0, 0]]),
        ("pyramid", [first[1:-1], first[2:], second[2:], second[1:-1], axis[1:-1]]),
        ("tetra", [second[1:], first[1:], axis[1:], axis[:-1]]),
    ]
    tables = [(name, np.stack([c.ravel() for c in corners], axis=1)) for name, corners in cells]
    return [(name, table) for name, table in tables if table.size]


def _write_legacy(path: Path, mesh: meshio.Mesh, title: str, time: float, active: str) -> None:
    """Version 5.1, whose numbers are big-endian. `active` names the vectors among the point data.

    meshio's writer for it has no field data and no active vectors, and hides why a write failed.
    """
    points = len(mesh.points)
    counts = [len(block) for block in mesh.cells]
    types = np.repeat([_CELL_TYPES[block.type] for block in mesh.cells], counts)
    sizes = np.repeat([block.data.shape[1] for block in mesh.cells], counts)
    offsets = np.append(0, np.cumsum(sizes))
    corners = np.concatenate([block.data.ravel() for block in mesh.cells])
    others = {name: values for name, values in mesh.point_data.items() if name != active}
    with path.open("wb") as file:

        def line(text: str) -> None:
            file.write(f"{text}\n".encode())

        def array(heading: str, values: ArrayLike, code: str) -> None:
            line(heading)
            file.write(np.ascontiguousarray(values, code).data)
            line("")

        line(f"# vtk DataFile Version 5.1\n{title}\nBINARY\nDATASET UNSTRUCTURED_GRID")
        line("FIELD FieldData 1")
        array("TimeValue 1 1 double", [time], ">f8")
        array(f"POINTS {points} double", mesh.points, ">f8")
        line(f"CELLS {len(offsets)} {len(corners)}")
        array("OFFSETS vtktypeint64", offsets, ">i8")
        array("CONNECTIVITY vtktypeint64", corners, ">i8")
        array(f"CELL_TYPES {len(types)}", types, ">i4")
        line(f"POINT_DATA {points}")
        array(f"VECTORS {active} double", mesh.point_data[active], ">f8")
        line(f"FIELD FieldData {len(others)}")  # by default a reader keeps only the first VECTORS
        for name, values in others.items():
            array(f"{name} {values.size // points} {points} double", values, ">f8")
