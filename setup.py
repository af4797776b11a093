"""What pyproject.toml cannot say: where the packages are, and the optional compiled parts."""

import os
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

# None of these is specific to a machine or changes a result. They let loops be vectorised, and keep
# multiplications and additions apart, so that processors with and without fused operations agree.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off"] * (
    sys.platform != "win32"
)

# A module of the model is compiled if it has a .pxd: from its .pyx where it has two forms, else from its .py.
DECLARED = [path for path in sorted(Path("stream_damex/model").rglob("*.pxd")) if path.stem != "__init__"]
MODEL = [
    Extension(
        ".".join(path.with_suffix("").parts),
        [str(path.with_suffix(".pyx" if path.with_suffix(".pyx").exists() else ".py"))],
        include_dirs=["stream_damex/model/kernels"],
        depends=[str(path) for path in Path("stream_damex/model/kernels").glob("*.h")],
        extra_compile_args=FLAGS,
    )
    for path in DECLARED
]
# The .pxd files give the types, and those of local variables follow. The annotations are for mypy.
DIRECTIVES = {
    "annotation_typing": False,
    "auto_pickle": False,
    "cdivision": True,
    "infer_types": True,
    "language_level": 3,
}
SCANNER = Extension(
    "stream_damex.connectors.payloads.scanner", ["connectors/payloads/scanner.pyx"], extra_compile_args=FLAGS
)


def compiled() -> list[Extension]:
    """None without a C compiler: the install goes on, and Python does their work."""
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC")
    if compiler and not shutil.which(shlex.split(compiler)[0]):
        print(f"There is no C compiler ({compiler}), so stream-damex will be much slower.", file=sys.stderr)
        return []
    # Cython does not follow relative cimports, and would keep C that was made for other declarations.
    newest = max(path.stat().st_mtime for path in DECLARED)
    stale = any(path.stat().st_mtime < newest for path in Path("build/stream_damex/model").rglob("*.c"))
    extensions = [
        *cythonize(MODEL, build_dir="build", compiler_directives=DIRECTIVES, force=stale),
        *cythonize([SCANNER], build_dir="build"),
    ]
    for extension in extensions:
        extension.optional = True  # A compiler can be there and fail, as it does without Python's headers.
    return extensions


setup(
    # connectors/ is installed inside stream_damex, so that it claims no top-level name.
    package_dir={"stream_damex": "stream_damex", "stream_damex.connectors": "connectors"},
    packages=[
        *find_packages(include=["stream_damex*"]),
        *(f"stream_damex.{name}" for name in find_packages(include=["connectors*"])),
    ],
    ext_modules=compiled(),
    options={"build_ext": {"parallel": os.cpu_count()}},
    package_data={"": ["py.typed", "*.pyi", "*.pyx", "*.pxd", "*.h", "*.html", "*.css", "*.js"]},
)
