"""Compile the one extension module; everything else is declared in pyproject.toml."""

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

kernels = Extension(
    "magdyn.spectral.kernels",
    ["magdyn/spectral/kernels.pyx"],
    depends=["magdyn/spectral/loops.h"],
    include_dirs=[numpy.get_include(), "magdyn/spectral"],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"), ("CYTHON_CCOMPLEX", "0")],
    extra_compile_args=["-O3"],
)
setup(ext_modules=cythonize([kernels], build_dir="build"))
