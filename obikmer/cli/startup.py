"""Loading numpy in the way that suits the processor. It changes the whole process, so only the command line does it.

On AMD's Zen 4 (EPYC 9004, Ryzen 7000), the instruction at the heart of numpy's AVX-512 sort is very slow: its AVX2
sort is five times as fast there. numpy chooses between the two once, while it is imported.
"""

import importlib
import os
import re
import sys
import warnings

CPU_INFO = "/proc/cpuinfo"
FIRST_CPU_BYTES = 1 << 13
ZEN_4 = re.compile(r"AuthenticAMD\ncpu family\s*: 25\n.* avx512f ", re.DOTALL)
DISABLED_FEATURES = "NPY_DISABLE_CPU_FEATURES"
# The first is the name since numpy 2.4. A name that a release does not know gets a warning and no more.
AVX_512 = "X86_V4 AVX512F AVX512CD AVX512_SKX AVX512_CLX AVX512_CNL AVX512_ICL AVX512_SPR"


def _is_zen_4() -> bool:
    try:
        with open(CPU_INFO, errors="replace") as file:
            return bool(ZEN_4.search(file.read(FIRST_CPU_BYTES)))
    except OSError:
        return False


def load_numpy() -> None:
    """A user's own choice of features stands."""
    if "numpy" in sys.modules or {DISABLED_FEATURES, "NPY_ENABLE_CPU_FEATURES"} & set(os.environ) or not _is_zen_4():
        return
    os.environ[DISABLED_FEATURES] = AVX_512
    try:
        with warnings.catch_warnings(action="ignore", category=ImportWarning):
            importlib.import_module("numpy")
    except (RuntimeError, ImportError):
        # A numpy that was compiled for this very processor refuses, and cannot be imported a second time.
        os.environ[DISABLED_FEATURES] = ""
        os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
