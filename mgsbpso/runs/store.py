"""Folders of many searches. Each result is written whole as it ends, so a kill loses none."""

import hashlib
import json
import logging
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, ClassVar

from mgsbpso.core.errors import InputError
from mgsbpso.files import write_atomically
from mgsbpso.runs.array_files import check_format, read_arrays, reading, write_arrays
from mgsbpso.runs.job import library_versions

log = logging.getLogger("mgsbpso")


def digest(*parts: Any) -> str:
    """A short digest of any values that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


class Store:
    """The folder of a study or a backtest.

    A result's key covers all that decides it, so a stored one can never pass for another.
    """

    kind: ClassVar[str]  # also the command that makes it
    format_version: ClassVar[int]

    def __init__(self, folder: Path) -> None:
        self.folder, self.info_path = folder, folder / f"{self.kind}.json"

    def exists(self) -> bool:
        return self.info_path.is_file()

    def refuse_foreign(self) -> None:
        """Refuse a folder that holds something else, since a store's files have common names."""
        with reading(self.folder, "Choose another folder."):
            for path in self.folder.iterdir() if self.folder.is_dir() and not self.exists() else ():
                if not path.name.startswith("."):
                    raise InputError(
                        f"{self.folder} holds {path.name} and is no {self.kind}. Choose an empty folder."
                    )

    def reading_info(self) -> AbstractContextManager[None]:
        return reading(self.info_path, f"Give a folder that `mgsbpso {self.kind}` made.")

    def read_info(self) -> dict[str, Any]:
        """The design that the folder holds, and the versions that began it."""
        with self.reading_info():
            info = json.loads(self.info_path.read_text(encoding="utf-8"))
            check_format(self.info_path, info, self.format_version)
            return {"design": dict(info["design"]), "versions": dict(info["versions"])}

    def write_info(self, design: dict[str, Any]) -> None:
        """Store a design, and warn if the folder was begun with other versions."""
        if self.exists() and (changed := changes(self.read_info()["versions"], library_versions())):
            log.warning(
                "%s was begun with other versions: %s. Added runs may not be like the stored ones.",
                self.folder,
                changed,
            )
        info = {"format_version": self.format_version, "versions": library_versions(), "design": design}
        write_atomically(self.info_path, json.dumps(info, indent=2) + "\n")

    def write(self, path: Path, header: dict[str, Any], arrays: dict[str, Any]) -> None:
        write_arrays(path, {"format_version": self.format_version} | header, arrays)

    def read(self, path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
        return read_arrays(path, self.format_version)

    def result_path(self, key: str, suffix: str = ".npz") -> Path:
        return self.folder / "runs" / f"{key}{suffix}"

    def has(self, key: str) -> bool:
        return self.result_path(key).exists()

    def reading_result(self, key: str) -> AbstractContextManager[None]:
        return reading(self.result_path(key), "Delete it, and `mgsbpso resume` will repeat that run.")

    def tidy(self) -> None:
        """Remove what a process left half written when it was killed."""
        for partial in self.folder.glob("*/.*.partial"):
            partial.unlink()


def changes(before: dict[str, Any], after: dict[str, Any]) -> str:
    """The first few differences between two tables, in words."""
    found = []
    for key in before | after:
        old, new = before.get(key), after.get(key)
        if old != new:
            nested = isinstance(old, dict) and isinstance(new, dict)
            found.append(changes(before[key], after[key]) if nested else f"{key} was {old} and is now {new}")
    return ", ".join(found[:3])
