"""Programs written against a release keep working: surface.txt may gain lines, and never loses one."""

import dataclasses
import inspect
import re
from pathlib import Path

import typer

import mgsbpso
from mgsbpso.cli import app
from mgsbpso.core.algorithms.exact.envelope_swarms import EnvelopeSwarms
from mgsbpso.core.algorithms.registry import ALGORITHMS
from mgsbpso.runs.conductor import Status


def arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = "" if parameter.kind is parameter.KEYWORD_ONLY else f" at {place}"
        optional = "" if parameter.default is parameter.empty else " optional"
        yield f"{name}({parameter.name}){position}{optional}"


def python_surface():
    for name in mgsbpso.__all__:
        yield name
        thing = getattr(mgsbpso, name)
        if inspect.isfunction(thing) or thing is mgsbpso.Constraints:
            yield from arguments(name, thing)
        if inspect.isclass(thing):
            members = {*vars(thing), *inspect.get_annotations(thing)}
            for member in (member for member in members if not member.startswith("_")):
                yield f"{name}.{member}"
                if inspect.isroutine(getattr(thing, member, None)):
                    yield from arguments(f"{name}.{member}", getattr(thing, member))
    yield from (f"Market.{name}" for name in vars(mgsbpso.load("demo:2")) if not name.startswith("_"))
    yield from (f"status.{name}" for name in Status._fields)
    for name, kind in {**ALGORITHMS, "mgsbpso exact": EnvelopeSwarms}.items():
        yield from (f"options of {name}: {field.name}" for field in dataclasses.fields(kind.Options))


def command_surface(name, command):
    yield name
    yield from (f"{name} {flag}" for option in command.params for flag in option.opts + option.secondary_opts)
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from command_surface(f"{name} {word}", subcommand)


def surface():
    return {*python_surface(), *command_surface("mgsbpso", typer.main.get_command(app))}


def promised(lines, as_required=False):
    """The place of **options means nothing to a caller, and an optional argument can still be given."""
    lines = {re.sub(r"^(backtest\(options\)) at \d+$", r"\1", line) for line in lines}
    return lines | {line.removesuffix(" optional") for line in lines if as_required}


def test_the_surface_is_exactly_what_was_meant():
    pinned = set(Path(__file__).with_name("surface.txt").read_text().splitlines())
    assert sorted(promised(pinned) - promised(surface(), as_required=True)) == [], (
        "these are released, and must keep working"
    )
    assert sorted(promised(surface()) - promised(pinned)) == [], (
        "if these are meant to be public for good, add them to surface.txt"
    )
