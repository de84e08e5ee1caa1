"""Find and download the five OR-Library markets, which users ask for by name."""

import hashlib
import os
from http.client import HTTPException
from pathlib import Path
from typing import NamedTuple
from urllib.request import urlopen

import numpy as np
from platformdirs import user_cache_path

from mgsbpso.core.errors import InputError
from mgsbpso.core.settings import one_of
from mgsbpso.files import write_atomically

BASE_URL = "https://people.brunel.ac.uk/~mastjjb/jeb/orlib/files/"
_MAX_DOWNLOAD = 5_000_000  # ten times the largest file


class Published(NamedTuple):
    """A published file has its name in OR-Library, and the digest by which a true copy is known."""

    file: str
    digest: str


# Each market's own file, then its true frontier.
MARKETS = {
    "hangseng": (
        Published("port1.txt", "a8d2a317b6be68e841ab94a26659cf76"),
        Published("portef1.txt", "c41612c22532bda0fd28fa7f1b40224b"),
    ),
    "dax100": (
        Published("port2.txt", "ae3659718062755df9eac9d18252ec5e"),
        Published("portef2.txt", "dccdaeb6884e2600520fc2a3bcb01ba0"),
    ),
    "ftse100": (
        Published("port3.txt", "04a6f925d3205fa710821b6b354b6e12"),
        Published("portef3.txt", "95e1141af82e13ec98982203d273121f"),
    ),
    "sp100": (
        Published("port4.txt", "944062fc758bc3f4cfd5c7fe2da24948"),
        Published("portef4.txt", "ccf1d82e323bbad5988f082afe87c6ee"),
    ),
    "nikkei225": (
        Published("port5.txt", "cc8b157b9477fb2564c8ebf5b09b5ff3"),
        Published("portef5.txt", "435872f9c87614e2d075e632c947c452"),
    ),
}


def cache_folder() -> Path:
    """Return the user's folder for downloaded markets."""
    return user_cache_path("mgsbpso") / "orlib"


def find_named(name: str, *, frontier: bool = False) -> Path:
    """Return the file of a named market, or of its true frontier, from MGSBPSO_DATA or the cache."""
    market, true_frontier = MARKETS[name]
    file = true_frontier.file if frontier else market.file
    folders = [cache_folder()]
    if given := os.environ.get("MGSBPSO_DATA"):
        folders[:0] = [Path(given).expanduser() / "orlib", Path(given).expanduser()]
    for folder in folders:
        if os.path.isfile(folder / file):  # noqa: PTH113 (Path.is_file raises in a closed folder)
            return folder / file
    raise InputError(
        f"{name}: {file} is not in {' or '.join(map(str, folders))}. Run `mgsbpso data fetch {name}`, "
        "or set MGSBPSO_DATA to the folder that holds it."
    )


def digest_of_numbers(content: bytes) -> str:
    """Return a hash of a file's numbers, or "" if it has words. Copies differ in white space."""
    try:
        numbers = np.array([float(word) for word in content.split()], dtype="<f8")
    except ValueError:
        return ""
    return hashlib.sha256(numbers.tobytes()).hexdigest()[:32]


def is_published(text: str) -> bool:
    """Tell whether an OR-Library file is one of the five, all of which have weekly figures."""
    return digest_of_numbers(text.encode()) in {market.digest for market, _ in MARKETS.values()}


def fetch(name: str, base_url: str = BASE_URL) -> list[tuple[Path, bool]]:
    """Put a market and its frontier in the cache. Return each path, and whether it had to be downloaded."""
    one_of("The market", name, list(MARKETS))
    if not base_url.startswith(("https://", "http://")):
        raise InputError(f"{base_url}: the base URL must start with https:// or http://.")
    fetched = []
    for file, digest in MARKETS[name]:
        path = cache_folder() / file
        needed = _cached_digest(path) != digest
        if needed:
            write_atomically(path, _download(f"{base_url.rstrip('/')}/{file}", digest))
        fetched.append((path, needed))
    return fetched


def _cached_digest(path: Path) -> str:
    try:
        return digest_of_numbers(path.read_bytes())
    except OSError:
        return ""


def _download(url: str, digest: str) -> bytes:
    remedy = "Nothing was saved. Try again, give a mirror with --base-url, or set MGSBPSO_DATA to a copy."
    try:
        with urlopen(url, timeout=30) as response:
            content: bytes = response.read(_MAX_DOWNLOAD)
    except (OSError, HTTPException, ValueError) as error:
        raise InputError(f"{url}: cannot download it ({error}). {remedy}") from error
    if digest_of_numbers(content) != digest:
        raise InputError(f"{url}: its numbers are not those that OR-Library published. {remedy}")
    return content
