"""An extension for griffe, which reads the source for the API reference.

A class may take over a method by assignment, as in `choice_nowait = SyncDraws.choice`. Griffe would
show that as an attribute, without the method's signature and docstring. It also looks for a class's
arguments in `__init__` alone, which a subclass of `float` does not have.

A docstring that begins "Like `Pool.choice`" says only what differs, so that name becomes a link.

A record of options completes its docstring as it is imported, so that one is taken from the class.
"""

import inspect
import re

import griffe

from arandom import adapters

LIKE = re.compile(r"\ALike `(?P<name>[\w.]+)`")
RECORDS_OF_OPTIONS = "Input", "ReadingOptions"


class MethodAliases(griffe.Extension):
    def on_function(self, *, func, **_):
        link_to_original(func)

    def on_attribute(self, *, attr, **_):
        link_to_original(attr)

    def on_class(self, *, cls, **_):
        if cls.name in RECORDS_OF_OPTIONS:
            cls.docstring.value = inspect.getdoc(getattr(adapters, cls.name))
        link_to_original(cls)
        for name, member in list(cls.members.items()):
            if member.is_alias or not member.is_attribute:
                continue
            if method := assigned_method(member):
                cls.set_member(name, renamed(method, name))
        if "__new__" in cls.members and "__init__" not in cls.members:
            cls.set_member("__init__", renamed(cls["__new__"], "__init__"))


def link_to_original(twin):
    """The link is optional, since a private docstring may name what has no entry."""
    if like := twin.docstring and LIKE.match(twin.docstring.value):
        name = like["name"]
        link = f'<autoref identifier="{path_of(name, twin)}" optional>`{name}`</autoref>'
        twin.docstring.value = LIKE.sub(f"Like {link}", twin.docstring.value)


def path_of(name, twin):
    """The path of a `name` that is written as `choice`, `Pool.choice` or `ar.to`."""
    if name.startswith("adapters."):
        return name
    if name in twin.parent.all_members:
        return twin.parent[name].canonical_path
    return "arandom." + name.removeprefix("ar.")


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
