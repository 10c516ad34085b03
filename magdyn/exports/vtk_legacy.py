"""A mesh in VTK's legacy format, version 5.1, whose numbers are big-endian.

meshio's writer for it has no field data and no active vectors, and hides why a write failed.
"""

from pathlib import Path

import meshio
import numpy as np
from numpy.typing import ArrayLike

_CELL_TYPES = {"tetra": 10, "hexahedron": 12, "pyramid": 14}


def write(path: Path, mesh: meshio.Mesh, title: str, time: float, active: str) -> None:
    """`active` names the point data that a reader takes as the vectors."""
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
