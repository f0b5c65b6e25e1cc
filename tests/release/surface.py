"""The public surface, a line for each promise. `python -m tests.release.surface` prints it."""

import dataclasses
import enum
import inspect
import re
import typing

import typer

import eccfile
from eccfile import coding, plugin
from eccfile.cli.main import build_app

_OPERATORS = re.compile(r"__(call|contains|add|sub|neg|mul|divmod|floordiv|mod|pow)__")
# Shared between eccfile's own modules, and promised to nobody.
_INTERNAL = {
    "column",
    "definition",
    "has_byte_roots",
    "plain_symbols",
    "stripe_code",
    "table",
    "word_text",
    "locators",
    "errno",
}


def _call(name, function):
    """Annotations are left out: they may widen, and Python's versions print them differently."""
    signature = inspect.signature(function)
    parameters = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return f"{name}{signature.replace(parameters=parameters, return_annotation=signature.empty)}"


def _records_in(annotation):
    if dataclasses.is_dataclass(annotation) or hasattr(annotation, "_fields"):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _records_in(argument)


def _record(kind):
    hints = typing.get_type_hints(kind)
    yield f"record {kind.__name__}: {' '.join(hints)}"
    for hint in hints.values():
        for inner in _records_in(hint):
            yield from _record(inner)


def _python(name, thing):
    if not callable(thing) or not hasattr(thing, "__name__"):
        yield name
    elif not inspect.isclass(thing):
        yield _call(name, thing)
        for record in _records_in(thing.__annotations__.get("return")):
            yield from _record(record)
    elif issubclass(thing, Exception):
        base = next(
            kind for kind in thing.__mro__[1:] if kind.__name__ in (*eccfile.__all__, "Exception")
        )
        yield f"{name}, a kind of {base.__name__}: exit status {thing.exit_status}"
    elif issubclass(thing, enum.Enum):
        yield f"{name}: {' '.join(member.value for member in thing)}"
    elif dataclasses.is_dataclass(thing):
        yield _call(name, thing) if thing in (eccfile.Damage, plugin.CodeFamily) else name
        yield from _record(thing) if thing not in (eccfile.Damage, plugin.CodeFamily) else ()
    else:
        yield (
            _call(name, thing)
            if "__init__" in vars(thing) and thing is not plugin.Parameters
            else name
        )
        for key, member in vars(thing).items():
            if key in _INTERNAL or any(key in dir(base) for base in thing.__bases__):
                continue
            if not key.startswith("_") or _OPERATORS.fullmatch(key):
                method = inspect.isroutine(getattr(thing, key)) and not hasattr(member, "attrname")
                yield _call(f"{name}.{key}", getattr(thing, key)) if method else f"{name}.{key}"


def _commands(name, command):
    flags = [
        flag for parameter in command.params for flag in parameter.opts if flag.startswith("-")
    ]
    yield f"$ {name} {' '.join(flags)}".strip()
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


def surface():
    lines = list(_commands("eccfile", typer.main.get_command(build_app())))
    seen = {}
    for module in (eccfile, coding, plugin):
        for name in module.__all__:
            thing, full = getattr(module, name), f"{module.__name__}.{name}"
            lines += [f"{full} is {seen[id(thing)]}"] if id(thing) in seen else _python(full, thing)
            seen[id(thing)] = full
    lines += [
        f"code {code.name}" for code in eccfile.list_codes().codes if code.package == "eccfile"
    ]
    return list(dict.fromkeys(lines))


if __name__ == "__main__":
    print(*surface(), sep="\n")
