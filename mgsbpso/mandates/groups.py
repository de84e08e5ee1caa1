"""Groups of assets, such as sectors and regions, and the limits on them."""

import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.mandates.mandate_files import checked_limit, read_group_limits, read_groups
from mgsbpso.mandates.values import by_name, is_list, is_path, places, sorted_names
from mgsbpso.wording import listed, printable, quoted

Groupings = dict[str, dict[str, list[str]]]  # grouping, group, assets
GroupLimits = dict[str, dict[str, float]]

_KINDS = "lower", "upper", "max_assets"
UNNAMED = "group"  # the grouping of groups that were given without one


class Group(NamedTuple):
    name: str
    assets: list[str]
    lower: float = 0.0
    upper: float = 1.0
    max_assets: float = np.inf


def checked_groups(given: Any) -> Groupings:
    given = read_groups(given) if is_path(given) else given
    if not hasattr(given, "items"):
        raise InputError(f"groups is {quoted(given)}. Give a file, or a dict such as {{'Tech': ['A', 'B']}}.")
    given = by_name("groups", given)
    nested = {name: value for name, value in given.items() if hasattr(value, "items")}
    if flat := {name: value for name, value in given.items() if name not in nested}:
        nested[UNNAMED] = dict(nested.get(UNNAMED, {})) | flat
    return {name: _members(name, grouping) for name, grouping in nested.items()}


def _members(grouping: str, given: Any) -> dict[str, list[str]]:
    """From group: assets, or from asset: group."""
    members: dict[str, list[Any]] = {}
    for key, value in given.items():
        if hasattr(value, "items") or (key in _KINDS and not isinstance(value, str)):
            raise InputError(
                f"groups has {quoted(key)} under {quoted(grouping)}. It lists assets only, as in "
                "{'Tech': ['A', 'B']}; limits go in group_limits, as in {'Tech': {'upper': 0.3}}."
            )
        if is_list(value):
            members.setdefault(str(key), []).extend(value)
        elif not pd.isna(value) and value != "":
            members.setdefault(str(value), []).append(key)
    return {group: list(sorted_names(members[group])) for group in sorted(members)}


def checked_group_limits(given: Any) -> GroupLimits:
    given = read_group_limits(given) if is_path(given) else given
    if isinstance(given, pd.DataFrame):
        given = given.T
    example = "Give a file, or a dict such as {'Tech': {'lower': 0.1, 'upper': 0.3, 'max_assets': 2}}."
    if not hasattr(given, "items"):
        raise InputError(f"group_limits is {quoted(given)}. {example}")
    checked: GroupLimits = {}
    for name, limits in by_name("group_limits", given).items():
        if not hasattr(limits, "items"):
            raise InputError(f"group_limits of {quoted(name)} is {quoted(limits)}. {example}")
        checked[name] = {}
        for key, value in (limits.dropna() if isinstance(limits, pd.Series) else limits).items():
            if (kind := str(key).replace("-", "_")) not in _KINDS:
                raise InputError(
                    f"group_limits of {quoted(name)} has {quoted(key)}. Give lower, upper or max_assets."
                )
            if value is not None:
                checked[name][kind] = checked_limit(f"{kind} of {quoted(name)}", kind, value)
    return checked


def limited_groups(groupings: Groupings, limits: GroupLimits) -> list[Group]:
    """The groups that have a limit, in a fixed order. A group's own limit overrides its grouping's."""
    pairs = sorted((grouping, group) for grouping, groups in groupings.items() for group in groups)
    shared: dict[tuple[str, str], dict[str, Any]] = {pair: {} for pair in pairs}
    own: dict[tuple[str, str], dict[str, Any]] = {pair: {} for pair in pairs}
    for name, values in limits.items():
        named = [pair for pair in pairs if name == pair[1] or _qualifies(name, *pair)]
        whole = [pair for pair in pairs if name.casefold() == pair[0].casefold()]
        if len(named) > 1:
            choices = listed(":".join(pair) for pair in named)
            raise InputError(
                f"group_limits names {quoted(name)}, which is ambiguous. Write one of: {choices}."
            )
        if not named and not whole:
            hint = printable(suggestion(name, [*(group for _, group in pairs), *groupings]))
            raise InputError(f"group_limits names {quoted(name)}, which is not in groups. {hint}")
        for pair in named or whole:
            settings = (own if named else shared)[pair]
            if settings.keys() & values.keys():
                raise InputError(f"group_limits limits {quoted(name)} twice, under two names. Keep one.")
            settings.update(values)
    _refuse_misspellings(pairs, {pair for pair in pairs if shared[pair] or own[pair]})
    labels = [group for _, group in pairs]
    return [
        Group(
            pair[1] if labels.count(pair[1]) == 1 else ":".join(pair), groupings[pair[0]][pair[1]], **values
        )
        for pair in pairs
        if (values := shared[pair] | own[pair])
    ]


def _refuse_misspellings(pairs: list[tuple[str, str]], limited: set[tuple[str, str]]) -> None:
    """An asset in "tech" would slip past a limit on "Tech"."""
    seen: dict[tuple[str, str], str] = {}
    for grouping, group in pairs:
        plain = "".join(unicodedata.normalize("NFKC", group).casefold().replace(".", "").split())
        other = seen.setdefault((grouping, plain), group)
        if other != group and limited & {(grouping, group), (grouping, other)}:
            raise InputError(f"groups has both {quoted(other)} and {quoted(group)}. Spell them the same way.")


def _qualifies(name: str, grouping: str, group: str) -> bool:
    first, _, second = name.partition(":")
    return first.casefold() == grouping.casefold() and second.strip() == group


def membership(groups: Sequence[Group], assets: Sequence[str]) -> Floats:
    """(groups, assets), one where the asset belongs."""
    members = np.zeros((len(groups), len(assets)))
    for row, group in zip(members, groups, strict=True):
        row[places("groups", group.assets, assets)] = 1.0
    return members
