"""The type of a path, which every package needs."""

import os

PathLike = str | os.PathLike[str]
