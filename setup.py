"""Build the Cython kernels, the vectorised ones once for each vector width."""

import os
import sysconfig
import tempfile
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

KERNELS = Path("spatext/_kernels")
GENERATED = Path("build/cython")
# Cython's own support code is compiled once, in this module, and not in every kernel.
SHARED = "spatext._kernels._cyutility"

# Sources that are compiled once for each instruction set. The slowest comes first.
VECTORISED = ["_pairwise", "_sums", "_orthant"]
INSTRUCTION_SETS = {"baseline": []}
# A Mac may build for another processor than its own, or for both.
TARGET = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
if "x86_64" in TARGET and "arm64" not in TARGET:
    INSTRUCTION_SETS["avx2"] = ["-mavx2", "-mfma"]
    INSTRUCTION_SETS["avx512"] = ["-mavx512f", "-mavx512dq", "-mfma"]

# Python's own flags may ask for less, but the builder's have the last word.
OPTIMISE = [] if "-O" in os.environ.get("CFLAGS", "") else ["-O3", "-g0"]
# The flags to compile and to link with OpenMP. The second pair is for Apple's Clang.
OPENMP = [(["-fopenmp"], ["-fopenmp"]), (["-Xpreprocessor", "-fopenmp"], ["-lomp"])]

PROBE = """
#ifdef _OPENMP
#include <omp.h>
int main(void) { return !omp_get_max_threads(); }
#else
int main(void) { return 0; }
#endif
"""


def extension(folder: Path, source: Path, flags: list[str]) -> Extension:
    headers = [folder, KERNELS, KERNELS / "bivariate", np.get_include()]
    return Extension(
        ".".join([*folder.parts, source.stem]),
        [source.as_posix()],
        include_dirs=list(map(str, headers)),
        # NumPy ships its random distributions as a static library.
        library_dirs=[str(Path(np.__file__).parent / "random" / "lib")],
        libraries=["npyrandom"],
        # Cython adds the headers that a source names, but not the one they include.
        depends=[(KERNELS / "_simd.h").as_posix()],
        define_macros=[
            ("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"),
            # Windows has no M_PI without it.
            ("_USE_MATH_DEFINES", "1"),
        ],
        extra_compile_args=list(flags),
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
                wrapper.write_text(f'include "{source.name}"\n', encoding="utf-8")
            found.append(extension(source.parent, wrapper, flags))
    found.sort(key=lambda each: VECTORISED[0] not in each.name)
    return [Extension(SHARED, [(GENERATED / "_cyutility.c").as_posix()]), *found]


class BuildForThisCompiler(build_ext):
    """Add the flags that only some compilers know."""

    def build_extensions(self) -> None:
        threads = not os.environ.get("SPATEXT_NO_OPENMP")
        if self.compiler.compiler_type == "msvc":
            # It has no vector extensions, so _simd.h takes its plain path.
            compiling, linking = ["/std:c11", "/utf-8", *["/openmp"] * threads], []
        else:
            compiling, linking = [*OPTIMISE, "-fno-math-errno"], ["-lm"]
            # GCC otherwise undoes the interleaving of steps in _elementary.h.
            compiling += ["-fno-tree-ter"] * self.accepts(["-fno-tree-ter"], [])
            if found := next((f for f in OPENMP if threads and self.accepts(*f)), None):
                compiling, linking = compiling + found[0], linking + found[1]
        for each in self.extensions:
            each.extra_compile_args += compiling
            each.extra_link_args += linking
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()

    def accepts(self, compiling: list[str], linking: list[str]) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text(PROBE, encoding="utf-8")
            try:
                objects = self.compiler.compile(
                    [str(probe)], folder, extra_postargs=[*compiling, "-Werror"]
                )
                # Linked as the kernels are, since only that heeds LDFLAGS.
                self.compiler.link_shared_object(
                    objects, "probe.so", folder, extra_postargs=linking
                )
            except (CompileError, LinkError):
                return False
        return True


if __name__ == "__main__":
    setup(
        cmdclass={"build_ext": BuildForThisCompiler},
        ext_modules=cythonize(
            extensions(),
            build_dir=str(GENERATED),
            include_path=[".", *{str(each.parent) for each in KERNELS.rglob("*.pyx")}],
            nthreads=os.cpu_count() if "linux" in sysconfig.get_platform() else 0,
            shared_utility_qualified_name=SHARED,
            compiler_directives={
                "language_level": 3,
                "boundscheck": bool(os.environ.get("SPATEXT_BOUNDSCHECK")),
                "wraparound": False,
                "cdivision": True,
                "initializedcheck": False,
                "auto_pickle": False,
                "binding": False,
                # A kernel writes only to its arguments, and locks the generator.
                "freethreading_compatible": True,
            },
        ),
    )
