"""Builds the Cython kernels. Each is optional, so the package installs without a compiler."""

import warnings
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# It warns that the source folder hides the installed package, which arandom/_checkout.py handles.
warnings.filterwarnings("ignore", message="Editable installation")

headers = sorted(Path("arandom").rglob("*.h"))
kernels = [
    Extension(
        ".".join(path.with_suffix("").parts),
        [str(path)],
        include_dirs=sorted({str(header.parent) for header in headers}),
        depends=[str(header) for header in headers],
        extra_compile_args=["-O3", "-g0"],
    )
    for path in sorted(Path("arandom").rglob("*.pyx"))
]
directives = {"language_level": 3, "boundscheck": False, "wraparound": False, "cdivision": True}
extensions = cythonize(kernels, build_dir="build/cython", compiler_directives=directives)
for extension in extensions:
    extension.optional = True

setup(ext_modules=extensions, options={"build_ext": {"parallel": True}})
