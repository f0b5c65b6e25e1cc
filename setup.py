"""The C extension. It is optional: without a compiler the numpy kernels run instead."""

from pathlib import Path

from setuptools import Extension, setup

C_FOLDER = Path("eccfile/kernels/c")

setup(
    ext_modules=[
        Extension(
            "eccfile.kernels._native",
            sources=sorted(str(path) for path in C_FOLDER.glob("*.c")),
            depends=sorted(str(path) for path in C_FOLDER.glob("*.h")),
            extra_compile_args=["-O3"],
            py_limited_api=True,
            optional=True,
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
