"""Read a file's bytes, and unpack it in memory if it is an archive. The size limit holds throughout."""

import gzip
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

import mgsbpso.sizes as sizes
from mgsbpso.core.errors import InputError
from mgsbpso.wording import listed, shortened

TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".parquet")
OTHERS = (".xls", ".gz", ".zip")  # often backups, so in a folder they count only if there is no table
_CHUNK = 2**22  # bytes read between checks of the size limit
_DEEPEST = 2  # archives within archives, since one can be made to hold itself
_SAMPLE = 2**16  # packed bytes, which show how far a file is compressed


class Member(NamedTuple):
    """A member is a plain file, or one file from an archive, as its name and its bytes."""

    name: str
    content: bytes

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem


def is_data_name(name: str, suffixes: tuple[str, ...]) -> bool:
    """Tell whether a name has one of the suffixes, and is not that of a hidden file, readme or licence."""
    path = PurePosixPath(name)
    is_hidden = path.name.startswith((".", "~$"))
    return (
        path.suffix.lower() in suffixes
        and not is_hidden
        and path.stem.lower() not in ("readme", "license", "licence")
    )


@contextmanager
def damage_reported(form: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an InputError that names the format."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other parts that we do not read
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged file raises almost any type inside these libraries
        cause = shortened(str(error) or type(error).__name__)
        raise InputError(
            f"cannot read it as {form} ({cause}). Get a whole copy, or export it as CSV."
        ) from error


def members_of(path: Path, notes: list[str]) -> list[Member]:
    """Return the file itself, or the data files in it."""
    try:
        sizes.check_size(size=path.stat().st_size)
        with path.open("rb") as file:
            content = _read(file, 0)  # a pipe has no size to check beforehand
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}). Check the path and its permissions.") from error
    return _unpacked(Member(path.name, content), 0, 0, notes)


def _chunks(file: IO[bytes] | gzip.GzipFile, taken: int) -> Iterator[bytes]:
    while chunk := file.read(_CHUNK):
        if (taken := taken + len(chunk)) > sizes.MAX_BYTES:
            raise InputError(f"it holds over the limit of {sizes.MAX_BYTES:,} bytes. Use a part of the data.")
        yield chunk


def _read(file: IO[bytes] | gzip.GzipFile, taken: int) -> bytes:
    return b"".join(_chunks(file, taken))


def _gunzipped(packed: bytes, file: gzip.GzipFile, taken: int) -> bytes:
    """Unpack a gzip file, and hold no more in memory than it claims until its size is known to fit.

    It ends with its size, which is too small if it has several parts or holds over 4 GB. A file that was cut
    short ends with any number, so a large size counts only if the start bears it out.
    """
    stated = int.from_bytes(packed[-4:], "little")
    start = packed[:_SAMPLE]
    if stated > (room := sizes.MAX_BYTES - taken):
        likely = len(zlib.decompressobj(wbits=31).decompress(start)) * len(packed) / len(start)
        if 2 * likely > room:
            raise InputError(
                f"it says that it holds {stated:,} bytes, which is over the limit of {sizes.MAX_BYTES:,}. "
                "Use a part of the data."
            )
        stated = 0
    kept, size = [], 0
    for chunk in _chunks(file, taken):
        if (size := size + len(chunk)) <= stated:  # beyond that, only count
            kept.append(chunk)
    if sum(map(len, kept)) == size:
        return b"".join(kept)
    file.seek(0)
    return _read(file, taken)


def _unpacked(member: Member, taken: int, depth: int, notes: list[str]) -> list[Member]:
    """Return the data files in an archive, or the member itself if it is none.

    `taken` is what the archive's other members have used of the limit.
    """
    name, content = member
    if not content.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        return [member]
    if depth > _DEEPEST:
        raise InputError("it holds archives within archives. Unpack it first.")
    if content.startswith(b"\x1f\x8b"):
        with damage_reported("gzip"), gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            inner = Member(
                name[:-3] if name.lower().endswith(".gz") else name, _gunzipped(content, file, taken)
            )
        return _unpacked(inner, taken, depth + 1, notes)
    with damage_reported("a zip archive or xlsx workbook"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = sorted(
            each for each in archive.namelist() if not each.endswith("/") and "__MACOSX" not in each
        )
        if any(each.startswith("xl/workbook.xml") for each in names):
            sizes.check_size(size=taken + sum(each.file_size for each in archive.infolist()))
            return [member]
        wanted = [each for each in names if is_data_name(each, TABLES + OTHERS) or len(names) == 1]
        if not wanted:
            raise InputError(
                f"the archive holds no table, only {listed(names) or 'folders'}. Export it as CSV."
            )
        if skipped := sorted(set(names) - set(wanted)):
            notes.append(f"Skipped in the archive: {listed(skipped)}.")
        sizes.check_size(size=taken + sum(archive.getinfo(each).file_size for each in wanted))
        members: list[Member] = []
        for each in wanted:
            with archive.open(each) as packed:
                found = _unpacked(Member(each, _read(packed, taken)), taken, depth + 1, notes)
            members += found
            taken += sum(len(one.content) for one in found)
    return members
