"""Every public name has a docstring that names its arguments, and whose examples are true.

A docstring that begins "Like `X`" need describe only the arguments that X lacks. X must be public,
and is written as `choice` in the same class, or as `Pool.choice`, `ar.to` or `adapters.file`.
"""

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


def public_names():
    """Each public function, class, method and property, under every name that leads to it."""
    for prefix, module in MODULES.items():
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isfunction(thing) or inspect.isclass(thing):
                yield f"{prefix}.{name}", thing
            if inspect.isclass(thing):
                for member_name, member in members_of(thing):
                    yield f"{prefix}.{name}.{member_name}", member


def under_first_names(things):
    names = {}
    for name, thing in things.items():
        names.setdefault(thing, name)
    return {name: thing for thing, name in names.items()}


MODULES = {
    "ar": ar,
    "adapters": adapters,
    "protocols": ar.protocols,
    "models": models,
    "testing": ar.testing,
}
PUBLIC = dict(public_names())
THINGS = under_first_names(PUBLIC)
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


def docstring_of(thing):
    return inspect.getdoc(thing) if inspect.isfunction(thing) else thing.__doc__


def resolve(reference, name):
    """The full name of what `reference` means in the docstring of `name`.

    It is sought beside `name`, then as a full name. Only a class may be named without its module.
    """
    scope, _, _ = name.rpartition(".")
    candidates = [f"{scope}.{reference}", reference]
    if reference.startswith("ar."):
        candidates.append(reference.removeprefix("ar."))  # As for `ar.testing.source`.
    if reference[0].isupper():
        candidates += [f"{prefix}.{reference}" for prefix in MODULES]
    for candidate in candidates:
        if candidate in PUBLIC and PUBLIC[candidate] is not PUBLIC[name]:
            return candidate
    raise LookupError(f"{name} is like `{reference}`, which is no other public thing")


def described_arguments(name, referrers=()):
    """Those that its docstring describes, and those that it shares with what it is like."""
    assert name not in referrers, "the docstrings refer to each other in a circle"
    docstring = docstring_of(PUBLIC[name])
    assert docstring
    described = set(re.findall(r"^ +\**(\w+): \S", docstring, re.M))
    if like := re.match(r"Like\s+`([^`]+)`", docstring):
        original = resolve(like[1], name)
        inherited = described_arguments(original, (*referrers, name))
        described |= inherited & set(arguments_of(PUBLIC[original]))
    return described


@pytest.mark.parametrize("name", THINGS)
def test_the_docstring_describes_each_argument(name):
    described = described_arguments(name)
    assert [argument for argument in arguments_of(THINGS[name]) if argument not in described] == []


@pytest.mark.parametrize(
    ("reference", "expected"),
    [
        ("choice", "ar.Pool.choice"),
        ("Pool.choice", "ar.Pool.choice"),
        ("Stream.take", "ar.Stream.take"),
        ("ar.to", "ar.to"),
        ("adapters.file", "adapters.file"),
        ("ar.testing.source", "testing.source"),
    ],
)
def test_a_docstring_may_be_like_any_public_thing(reference, expected):
    assert resolve(reference, "ar.Pool.choice_nowait") == expected


@pytest.mark.parametrize("reference", ["take", "Pool.take", "Pool._prepare", "os.open", "pick"])
def test_it_may_not_be_like_itself_or_what_is_not_public(reference):
    with pytest.raises(LookupError):
        resolve(reference, "ar.Pool.pick")


def test_it_must_describe_the_arguments_that_the_other_lacks(monkeypatch):
    def twin(n, other):
        """Like `Pool.randbelow`, but with another argument."""

    monkeypatch.setitem(PUBLIC, "ar.twin", twin)
    assert described_arguments("ar.twin") == {"n"}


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
