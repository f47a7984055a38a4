"""Builds the Cython kernels. Each is optional, so the package installs without a compiler."""

import os
import runpy
import warnings
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Cython's support for typed memoryviews takes longer to compile than most kernels do. So it is
# compiled once, into this module, which the kernels import.
SUPPORT = "arandom._cython_support"
GENERATED = Path("build/cython")

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    # No one pickles a kernel's objects or asks for its functions' signatures, and the code for
    # both would have to be compiled into every kernel.
    "auto_pickle": False,
    "binding": False,
    # Otherwise, importing a kernel would turn a free-threaded Python's GIL on again.
    "freethreading_compatible": True,
}


def kernel(source: Path, headers: list[Path]) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=sorted({str(header.parent) for header in headers}),
        depends=[str(header) for header in headers],
        extra_compile_args=["-O3", "-g0"],
    )


def write_source_digest() -> None:
    """Write the file that each kernel includes, by which `_kernels.py` knows a stale one."""
    source_digest = runpy.run_path("arandom/_source_digest.py")["source_digest"]
    line = f'SOURCE_DIGEST = "{source_digest(Path("arandom"))}"\n'
    file = GENERATED / "source_digest.pxi"
    # To write the same line again would have every kernel translated again.
    if not file.exists() or file.read_text() != line:
        GENERATED.mkdir(parents=True, exist_ok=True)
        file.write_text(line)


def translate(extensions: list[Extension], processes: int) -> list[Extension]:
    """Turn the Cython sources into C, in that many processes at once, or with 0 in this one."""
    write_source_digest()
    return cythonize(
        extensions,
        build_dir=str(GENERATED),
        include_path=[".", str(GENERATED)],
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SUPPORT,
        nthreads=processes,
    )


def main() -> None:
    # It warns that the source folder hides the installed package, which _checkout.py handles.
    warnings.filterwarnings("ignore", message="Editable installation")

    headers = sorted(Path("arandom").rglob("*.h"))
    # The largest start first, so that no processor is left to finish a long one alone.
    sources = sorted(Path("arandom").rglob("*.pyx"), key=os.path.getsize, reverse=True)
    # No loop of a kernel runs in the support module, so it is not worth optimising much.
    support = Extension(SUPPORT, [], extra_compile_args=["-O1", "-g0"])
    extensions = [support, *(kernel(source, headers) for source in sources)]
    processes = min(os.cpu_count() or 1, len(extensions))
    try:
        extensions = translate(extensions, processes)
    except (NotImplementedError, OSError):
        # Some sandboxes lack the semaphores that a pool of processes needs.
        extensions = translate(extensions, processes=0)
    for extension in extensions:
        extension.optional = True
    setup(ext_modules=extensions, options={"build_ext": {"parallel": True}})


# On macOS and Windows, each process that `translate` starts imports this file again.
if __name__ == "__main__":
    main()
