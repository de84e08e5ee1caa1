"""Match groups of assets with their limits. A group, such as Tech, is part of a grouping, such as sector."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mgsbpso.core.arrays import Floats
from mgsbpso.core.errors import InputError, suggestion
from mgsbpso.mandates.values import (
    GROUP_COUNTS,
    GROUP_SIDES,
    Sides,
    by_name,
    is_list,
    note_unknown_names,
    sorted_names,
)
from mgsbpso.wording import counted, listed, printable, quoted

Groupings = dict[str, dict[str, list[str]]]  # grouping, group, assets

UNNAMED = "group"  # the grouping of groups that were given without one


class Group(NamedTuple):
    """A group's members, with the limits on their total weight and on how many of them are held."""

    name: str
    assets: list[str]
    lower: float = -np.inf
    upper: float = np.inf
    max_assets: float = np.inf
    min_assets: float = 0
    is_named: bool = False  # in group_limits, and not only through its grouping

    @property
    def needs_members(self) -> bool:
        """Tell whether the limits rule out holding none of the group."""
        return self.lower > 0 or self.upper < 0 or self.min_assets > 0

    def sides(self) -> dict[str, float]:
        """Return the limits that were set on the group, as `group_limits` takes them."""
        values = {side: getattr(self, side) for side in GROUP_SIDES}
        return {side: value for side, value in values.items() if value != self._field_defaults[side]}


def checked_groups(given: Any) -> Groupings:
    """Return the `groups` argument, in any of its forms, as sorted assets by grouping and group."""
    if not hasattr(given, "items"):
        raise InputError(f"groups is {quoted(given)}. Give a file, or a dict such as {{'Tech': ['A', 'B']}}.")
    given = by_name("groups", given)
    nested = {name: value for name, value in given.items() if hasattr(value, "items")}
    if flat := {name: value for name, value in given.items() if name not in nested}:
        nested[UNNAMED] = dict(nested.get(UNNAMED, {})) | flat
    return {name: _members(name, grouping) for name, grouping in nested.items()}


def _members(grouping: str, given: Any) -> dict[str, list[str]]:
    """Return the assets of each group, from a mapping of groups to assets or of assets to groups."""
    members: dict[str, list[Any]] = {}
    for key, value in given.items():
        if hasattr(value, "items") or (key in GROUP_SIDES and not isinstance(value, str)):
            raise InputError(
                f"groups has {quoted(key)} under {quoted(grouping)}. It lists assets only, as in "
                "{'Tech': ['A', 'B']}; limits go in group_limits, as in {'Tech': {'upper': 0.3}}."
            )
        if is_list(value):
            members.setdefault(str(key), []).extend(value)
        elif not pd.isna(value) and value != "":
            members.setdefault(str(value), []).append(key)
    return {group: list(sorted_names(members[group])) for group in sorted(members)}


def limited_groups(groupings: Groupings, limits: Sides) -> list[Group]:
    """Return the groups that have a limit, in a fixed order. A group's own overrides its grouping's."""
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
            pair[1] if labels.count(pair[1]) == 1 else ":".join(pair),
            groupings[pair[0]][pair[1]],
            **values,
            is_named=bool(own[pair]),
        )
        for pair in pairs
        if (values := shared[pair] | own[pair])
    ]


def refuse_measurements(groupings: Groupings, limits: Sides) -> None:
    """Refuse a limited grouping whose labels are measurements, such as betas, and so belong in exposures."""
    for grouping, members in groupings.items():
        for name in (name for name in limits if name.casefold() == grouping.casefold()):
            _refuse_if_measured(name, members, limits[name])


def _refuse_if_measured(name: str, members: dict[str, list[str]], limits: dict[str, float]) -> None:
    """Refuse a grouping if its labels look like measurements and not like industry codes.

    Betas taken for labels make small groups, on which a limit meant for their average does nothing.
    """
    are_numbers = all(re.fullmatch(r"[-+]?\d*[.,]?\d+(e[-+]?\d+)?%?", label) for label in members)
    fractional = [label for label in members if re.search(r"[.,]\d*[1-9]|%", label)]
    if not are_numbers or not fractional or limits.keys() <= {*GROUP_COUNTS}:
        return
    # Industry codes such as 47.11 are above any limit on a weight, so none is meant for their average.
    are_codes = all("%" not in label and float(label.replace(",", ".")) > 1 for label in members)
    are_small = sum(map(len, members.values())) < 2 * len(members)
    # A cap above a half would hardly bind a group, and floors that sum to over one could not hold.
    is_idle = are_small or limits.get("upper", 1) > 0.5 or limits.get("lower", 0) * len(members) > 1
    if not are_codes or (is_idle and limits.keys().isdisjoint(GROUP_COUNTS)):
        raise InputError(
            f"groups has numbers such as {fractional[0]} under {quoted(name)}, and would limit the weight of "
            "each distinct value. To limit their weighted average, give them as exposures, with "
            "exposure_limits."
        )


def _refuse_misspellings(pairs: list[tuple[str, str]], limited: set[tuple[str, str]]) -> None:
    """Refuse two spellings of a limited group, as an asset in "tech" would slip past a limit on "Tech"."""
    seen: dict[tuple[str, str], str] = {}
    for grouping, group in pairs:
        plain = "".join(unicodedata.normalize("NFKC", group).casefold().replace(".", "").split())
        other = seen.setdefault((grouping, plain), group)
        if other != group and limited & {(grouping, group), (grouping, other)}:
            raise InputError(f"groups has both {quoted(other)} and {quoted(group)}. Spell them the same way.")


def _qualifies(name: str, grouping: str, group: str) -> bool:
    """Tell whether a name is this group's in the long form, such as "sector:Tech"."""
    first, _, second = name.partition(":")
    return first.casefold() == grouping.casefold() and second.strip() == group


def membership(
    groupings: Groupings, groups: Sequence[Group], assets: Sequence[str], notes: list[str]
) -> Floats:
    """Return a matrix (groups, assets) with a one where the asset belongs to the group."""
    known = set(assets)
    index = pd.Index(assets)
    listed_by = {name: {asset for each in own.values() for asset in each} for name, own in groupings.items()}
    note_unknown_names("groups", set().union(*listed_by.values()), assets, notes)
    for name, own in groupings.items():
        is_limited = any(group.assets is each for group in groups for each in own.values())
        if (free := known - listed_by[name]) and is_limited and name != UNNAMED:
            notes.append(f"{name!r} leaves out {counted(len(free), 'asset')}, free of its limits.")
    for group in groups:
        if known.isdisjoint(group.assets) and (group.is_named or group.needs_members):
            hint = f" {printable(suggestion(group.assets[0], assets))}" if group.assets else ""
            raise InputError(
                f"The group {quoted(group.name)} has a limit, but no member in the market: it lists "
                f"{listed(group.assets) or 'none'}.{hint}"
            )
    if groups and all(known.isdisjoint(group.assets) for group in groups):
        raise InputError(
            f"No limited group has a member in the market: groups lists {listed(groups[0].assets)}, and the "
            f"market {listed(assets, 3)}. Use the same names in both."
        )
    return np.array([index.isin(group.assets) for group in groups], dtype=float).reshape(-1, len(assets))
