"""Build the Cython kernels, the vectorised ones once for each vector width."""

import os
import platform
import tempfile
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

KERNELS = Path("spatext/_kernels")
GENERATED = Path("build/cython")

# Sources that are compiled once for each instruction set.
VECTORISED = ["_pairwise", "_sums", "_orthant"]
INSTRUCTION_SETS = {"baseline": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    INSTRUCTION_SETS["avx2"] = ["-mavx2", "-mfma"]
    INSTRUCTION_SETS["avx512"] = ["-mavx512f", "-mavx512dq", "-mfma"]

# Python's own flags may ask for less, but the builder's have the last word.
OPTIMISE = [] if "-O" in os.environ.get("CFLAGS", "") else ["-O3", "-g0"]

PROBE = """
#ifdef _OPENMP
#include <omp.h>
int main(void) { return !omp_get_max_threads(); }
#else
int main(void) { return 0; }
#endif
"""


def extension(folder: Path, source: Path, flags: list[str]) -> Extension:
    return Extension(
        ".".join([*folder.parts, source.stem]),
        [str(source)],
        include_dirs=[
            str(folder),
            str(KERNELS),
            str(KERNELS / "bivariate"),
            np.get_include(),
        ],
        # NumPy ships its random distributions as a static library.
        library_dirs=[str(Path(np.__file__).parent / "random" / "lib")],
        libraries=["npyrandom", "m"],
        # Cython adds the headers that a source names, but not the one they include.
        depends=[str(KERNELS / "_simd.h")],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=[*OPTIMISE, "-fno-math-errno", *flags],
    )


def extensions() -> list[Extension]:
    found = []
    GENERATED.mkdir(parents=True, exist_ok=True)
    for source in sorted(KERNELS.rglob("*.pyx")):
        if source.stem not in VECTORISED:
            found.append(extension(source.parent, source, []))
            continue
        for name, flags in INSTRUCTION_SETS.items():
            # Cython names a module after its file, so each build needs its own.
            wrapper = GENERATED / f"{source.stem}_{name}.pyx"
            if not wrapper.exists():
                wrapper.write_text(f'include "{source.name}"\n')
            found.append(extension(source.parent, wrapper, flags))
    return found


class BuildWithOptionalFlags(build_ext):
    """Add the flags that only some compilers know."""

    def build_extensions(self) -> None:
        # GCC otherwise undoes the interleaving of steps in _elementary.h.
        flags = ["-fno-tree-ter"] * self.accepts("-fno-tree-ter")
        if not os.environ.get("SPATEXT_NO_OPENMP") and self.accepts("-fopenmp"):
            flags.append("-fopenmp")
        for each in self.extensions:
            each.extra_compile_args += flags
            each.extra_link_args += flags
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()

    def accepts(self, flag: str) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text(PROBE)
            flags = [flag, "-Werror"]
            try:
                objects = self.compiler.compile(
                    [str(probe)], folder, extra_postargs=flags
                )
                # Linked as the kernels are, since only that heeds LDFLAGS.
                self.compiler.link_shared_object(
                    objects, "probe.so", folder, extra_postargs=flags
                )
            except (CompileError, LinkError):
                return False
        return True


setup(
    cmdclass={"build_ext": BuildWithOptionalFlags},
    ext_modules=cythonize(
        extensions(),
        build_dir=str(GENERATED),
        include_path=[".", str(KERNELS), str(KERNELS / "bivariate")],
        compiler_directives={
            "language_level": 3,
            "boundscheck": bool(os.environ.get("SPATEXT_BOUNDSCHECK")),
            "wraparound": False,
            "cdivision": True,
            "initializedcheck": False,
        },
    ),
)
