"""An extension for griffe, which reads the source for the API reference.

A class may take over a method by assignment, as in `choice_nowait = SyncDraws.choice`. Griffe would
show that as an attribute, without the method's signature and docstring. It also looks for a class's
arguments in `__init__` alone, which a subclass of `float` does not have.
"""

import griffe


class MethodAliases(griffe.Extension):
    def on_class(self, *, cls, **_):
        for name, member in list(cls.members.items()):
            if member.is_alias or not member.is_attribute:
                continue
            if method := assigned_method(member):
                cls.set_member(name, renamed(method, name))
        if "__new__" in cls.members and "__init__" not in cls.members:
            cls.set_member("__init__", renamed(cls["__new__"], "__init__"))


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
