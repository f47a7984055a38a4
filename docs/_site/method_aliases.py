"""An extension for griffe, which reads the source for the API reference.

A class may take over a method by assignment, as in `choice_nowait = SyncDraws.choice`. Griffe would
show that as an attribute, without the method's signature and docstring. It also looks for a class's
arguments in `__init__` alone, which a subclass of `float` does not have.

A class or function that a docstring names, as in "Like `Pool.choice`", becomes a link.

A record of options is completed as it is imported, so its docstring and defaults come from the
class.
"""

import dataclasses
import inspect
import re

import griffe

from arandom import adapters, protocols

NAME = re.compile(r"`((?:ar\.|adapters\.|[A-Z])[\w.]+)`")
RECORDS_OF_OPTIONS = "Input", "ReadingOptions"


class MethodAliases(griffe.Extension):
    def on_function(self, *, func, **_):
        link_names(func)

    def on_attribute(self, *, attr, **_):
        link_names(attr)

    def on_class(self, *, cls, **_):
        if cls.name in RECORDS_OF_OPTIONS:
            describe_options(cls)
        link_names(cls)
        for name, member in list(cls.members.items()):
            if member.is_alias or not member.is_attribute:
                continue
            if method := assigned_method(member):
                cls.set_member(name, renamed(method, name))
        if "__new__" in cls.members and "__init__" not in cls.members:
            cls.set_member("__init__", renamed(cls["__new__"], "__init__"))


def describe_options(cls):
    record = getattr(adapters, cls.name)
    cls.docstring.value = inspect.getdoc(record)
    for field in dataclasses.fields(record):
        if attribute := cls.members.get(field.name):
            attribute.value = repr(field.default)
            attribute.annotation = inspect.formatannotation(field.type)


def link_names(member):
    if member.docstring:
        member.docstring.value = NAME.sub(link_for, member.docstring.value)


def link_for(match):
    """The link is optional, since a docstring may name what has no entry."""
    name = match[1].removeprefix("ar.")
    if name.startswith("adapters."):
        path = name
    elif name.partition(".")[0] in adapters.__all__ and not match[1].startswith("ar."):
        path = f"adapters.{name}"
    elif name in protocols.__all__ and name != "Protocol":
        path = f"arandom.protocols.{name}"
    else:
        path = f"arandom.{name}"
    return f'<autoref identifier="{path}" optional>{match[0]}</autoref>'


def assigned_method(attribute):
    """The function that is the attribute's value, or None if its value is something else."""
    if not isinstance(attribute.value, griffe.ExprName | griffe.ExprAttribute):
        return None
    try:
        value = attribute.modules_collection[attribute.value.canonical_path]
    except KeyError:
        return None  # It comes from another package.
    return value if value.is_function else None


def renamed(method, name):
    return griffe.Function(
        name,
        parameters=method.parameters,
        returns=method.returns,
        docstring=method.docstring,
        lineno=method.lineno,
    )
