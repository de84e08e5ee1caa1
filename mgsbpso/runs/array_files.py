"""Arrays with a JSON header in one .npz file. Nothing is pickled, and zip's checksums catch damage."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mgsbpso.core.errors import InputError
from mgsbpso.files import write_atomically


def write_arrays(path: Path, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Write a header and named arrays to a file, atomically."""
    buffer = io.BytesIO()
    encoded = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    with zipfile.ZipFile(buffer, "w") as stored:  # NumPy's savez cannot refuse pickles before 2.2
        for name, array in ({"header": encoded} | arrays).items():
            with stored.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asanyarray(array), allow_pickle=False)
    write_atomically(path, buffer.getvalue())


@contextmanager
def reading(path: Path, remedy: str) -> Iterator[None]:
    """Turn whatever a missing or damaged stored file raises into a message."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{path} is missing. {remedy}") from error
    except (OSError, EOFError, ValueError, LookupError, TypeError, AttributeError, RuntimeError,
            zipfile.BadZipFile, zlib.error) as error:  # fmt: skip
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error}). {remedy}") from error


def check_format(path: Path, header: Mapping[str, Any], newest: int) -> None:
    """Refuse a file whose format is newer than this release can read."""
    if not 1 <= header["format_version"] <= newest:
        raise InputError(
            f"{path} has format version {header['format_version']}, and this mgsbpso reads up to {newest}. "
            "Upgrade mgsbpso."
        )


def read_arrays(path: Path, newest_format: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the arrays that `write_arrays` stored."""
    with zipfile.ZipFile(path) as stored:
        arrays = {
            name.removesuffix(".npy"): np.lib.format.read_array(
                io.BytesIO(stored.read(name)), allow_pickle=False
            )
            for name in stored.namelist()
        }
    header = json.loads(arrays.pop("header").tobytes())
    check_format(path, header, newest_format)
    return header, arrays
