"""Builds the Cython kernels. Everything else is in pyproject.toml."""

import os
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

KERNELS = Path("kernels/lagrelax_kernels")
CHECK_BOUNDS = os.environ.get("LAGRELAX_CHECK_BOUNDS") == "1"
OPTIMISE = "-O0" if os.environ.get("LAGRELAX_QUICK_BUILD") == "1" else "-O3"
OPENMP_PROBE = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n"
# Neither maths flag changes a result; they let loops with sqrt or a comparison vectorise.
GCC_FLAGS = [OPTIMISE, "-g0", "-fno-math-errno", "-fno-trapping-math", "-fopenmp-simd"]


class BuildKernels(build_ext):
    def build_extensions(self):
        if self.compiler.compiler_type == "msvc":
            compile_flags, link_flags = ["/O2", "/openmp"], []
        else:
            link_flags = ["-fopenmp"] if self.has_openmp() else []
            compile_flags = GCC_FLAGS + link_flags
        for extension in self.extensions:
            extension.extra_compile_args = compile_flags
            extension.extra_link_args = link_flags
        self.parallel = os.cpu_count()
        super().build_extensions()

    def has_openmp(self):
        with tempfile.TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text(OPENMP_PROBE)
            try:
                objects = self.compiler.compile([str(probe)], folder, extra_postargs=["-fopenmp"])
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=["-fopenmp"])
            except (CompileError, LinkError):
                return False
        return True


extensions = [
    Extension(
        f"lagrelax_kernels.{source.stem}",
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix()],
    )
    for source in sorted(KERNELS.glob("*.pyx"))
]

# The code behind typed memoryviews is most of each module, so it is compiled once for all.
SHARED = "lagrelax_kernels._shared"
extensions.append(Extension(SHARED, [(KERNELS / "_shared.c").as_posix()]))

if __name__ == "__main__":
    setup(
        cmdclass={"build_ext": BuildKernels},
        ext_modules=cythonize(
            extensions,
            include_path=[KERNELS.parent.as_posix()],
            shared_utility_qualified_name=SHARED,
            nthreads=os.cpu_count() if sys.platform == "linux" else 0,
            compiler_directives={
                "language_level": 3,
                "boundscheck": CHECK_BOUNDS,
                "initializedcheck": CHECK_BOUNDS,
                "wraparound": False,
                "cdivision": True,
                # Typed views cannot be pickled anyway, and the code for it is slow to compile.
                "auto_pickle": False,
            },
        ),
    )
