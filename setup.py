"""The C extensions. Where SIMD cannot be built they are plain C, and else numpy stands in."""

import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError

# A free-threaded Python has no stable ABI, so there the extension is for that one version.
STABLE = not sysconfig.get_config_var("Py_GIL_DISABLED")


class BuildWithFallback(build_ext):
    def build_extension(self, extension):
        try:
            super().build_extension(extension)
        except CCompilerError:
            self.warn("the SIMD kernels could not be built; trying plain C")
            extension.define_macros.append(("NO_SIMD", None))
            super().build_extension(extension)


def extension(name, folder):
    return Extension(
        name,
        sources=sorted(path.as_posix() for path in Path(folder).glob("*.c")),
        depends=sorted(path.as_posix() for path in Path(folder).glob("*.h")),
        define_macros=[] if STABLE else [("FREE_THREADED", None), ("Py_GIL_DISABLED", "1")],
        extra_compile_args=["-O3"],
        py_limited_api=STABLE,
        optional=True,
    )


setup(
    ext_modules=[
        extension("eccfile.kernels._native", "eccfile/kernels/c"),
        extension("eccfile_codes.ldpc._native", "plugins/eccfile_codes/ldpc"),
    ],
    cmdclass={"build_ext": BuildWithFallback},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE else {},
)
