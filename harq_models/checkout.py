"""Importing from a checkout that has no symbolic links, as git makes on Windows.

`solvers` and `comparisons` lie beside the package in the source, and inside it once installed.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_PACKAGE = Path(__file__).parent
_FOLDERS = ("solvers", "comparisons")


class _BesideThePackage:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        parent, _, folder = name.partition(".")
        if parent == _PACKAGE.name and folder in _FOLDERS:
            return PathFinder.find_spec(name, [str(_PACKAGE.parent)])
        return None


def find_top_level_folders() -> None:
    """Let Python find the two folders beside the package, if they are not inside it."""
    if not all((_PACKAGE / folder).is_dir() for folder in _FOLDERS):
        sys.meta_path.insert(0, _BesideThePackage())
