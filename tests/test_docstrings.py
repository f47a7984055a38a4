"""Every public name has a docstring that names its arguments, and whose examples are true."""

import asyncio
import doctest
import functools
import inspect
import re

import pytest

import arandom as ar
from arandom import adapters, models
from shown import assert_shown, printed_by


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("arandom")


def members_of(owner):
    """The public methods and properties that a class has from this library."""
    for name in dir(owner):
        member = inspect.getattr_static(owner, name)
        if isinstance(member, classmethod | staticmethod):
            member = member.__func__
        elif isinstance(member, property):
            member = member.fget
        elif isinstance(member, functools.cached_property):
            member = member.func
        if not name.startswith("_") and inspect.isfunction(member) and is_ours(member):
            yield name, member


def public_things():
    """Each public function, class, method and property, under the first name that leads to it."""
    modules = {
        "ar": ar,
        "adapters": adapters,
        "protocols": ar.protocols,
        "models": models,
        "testing": ar.testing,
    }
    names = {}
    for prefix, module in modules.items():
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isfunction(thing) or inspect.isclass(thing):
                names.setdefault(thing, f"{prefix}.{name}")
            if inspect.isclass(thing):
                for member_name, member in members_of(thing):
                    names.setdefault(member, f"{prefix}.{name}.{member_name}")
    return {name: thing for thing, name in names.items()}


THINGS = public_things()
EXAMPLES = {
    name: examples
    for name, thing in {**THINGS, "ar": ar, "adapters": adapters}.items()
    if (examples := doctest.DocTestParser().get_examples(thing.__doc__ or ""))
}
# Users are handed these by the library, and never call their constructors.
NEVER_CONSTRUCTED = (
    ar.Behaviour,
    ar.BlockingPool,
    ar.BlockingStream,
    ar.Operator,
    ar.Stream,
    ar.testing.SeededSource,
    adapters.Inspection,
    adapters.Source,
    models.Tuples,
)


def arguments_of(thing):
    if thing in NEVER_CONSTRUCTED:
        return []
    if inspect.isclass(thing):
        thing = thing.__init__
    if not is_ours(thing):
        return []
    names = inspect.signature(thing).parameters
    return [name for name in names if name not in ("self", "cls") and not name.startswith("_")]


@pytest.mark.parametrize("name", THINGS)
def test_the_docstring_describes_each_argument(name):
    thing = THINGS[name]
    docstring = inspect.getdoc(thing) if inspect.isfunction(thing) else thing.__doc__
    assert docstring
    described = re.findall(r"^ +\**(\w+): \S", docstring, re.M)
    assert [argument for argument in arguments_of(thing) if argument not in described] == []


def run_examples(examples, runner):
    names = {}
    for example in examples:
        try:
            printed = printed_by(example.source, names, runner, "single")
        except Exception as error:
            if example.exc_msg is None:
                raise
            # Python's prompt puts the module before the name of an error that is not built in.
            shown = re.sub(r"^[\w.]+\.", "", example.exc_msg)
            assert_shown(shown, f"{type(error).__name__}: {error}\n", example.source)
        else:
            assert_shown(example.want, printed, example.source)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_print_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with asyncio.Runner() as runner:
        run_examples(EXAMPLES[name], runner)
