"""Other programs go by a file's suffix, so an export's must not promise another format."""

from pathlib import Path

from magdyn.errors import InputError

_OWN = {"shc": (".shc",), "vtk": (".vtu", ".vtk"), "netcdf": (".nc", ".nc3", ".nc4", ".cdf")}
_OTHERS = {
    "another kind of VTK file": ".vti .vtp .vtr .vts .vtm .pvd .pvtu .vtkhdf",
    "HDF5": ".h5 .hdf5 .hdf",
    "another format": ".csv .json .toml .mat .npy .npz .xdmf .xmf .xlsx .zarr",
    "a figure": ".png .pdf .svg .jpg .jpeg .gif .mp4",
    "an archive": ".gz .bz2 .xz .zip .tar",
}


def require_fitting_suffix(path: Path, form: str) -> None:
    """A suffix that stands for no format in particular, such as .dat, fits them all."""
    suffix = path.suffix.lower()
    remedy = f"end the name with {_OWN[form][0]}"
    for other, suffixes in _OWN.items():
        if other != form and suffix in suffixes:
            raise InputError(
                f"--format {form} does not go with {path}: {remedy}, or give --format {other}"
            )
    for kind, listed in _OTHERS.items():
        if suffix in listed.split():
            raise InputError(
                f"--format {form} does not go with {path}, as {suffix} stands for {kind}: {remedy}"
            )
