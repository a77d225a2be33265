"""List the public surface. At a release: python tests/release/surface.py > surface.json"""

import argparse
import inspect
import json
from importlib import import_module

STUDIES = ("abciximab", "birthweight", "catheterisation", "reminders", "simulation")
MODULES = ("hiddenbias", "hiddenbias.plots", "hiddenbias.book")
MODULES += tuple(f"hiddenbias.book.{name}" for name in STUDIES)


def _is_ours(item):
    return getattr(item, "__module__", "").startswith("hiddenbias")


def _arguments(item):
    """Names in order. Keyword-only ones start with *, and optional ones end with =."""
    if not (callable(item) and _is_ours(item)):
        return None
    if inspect.isclass(item) and issubclass(item, BaseException):
        return None
    return [
        "*" * (each.kind is each.KEYWORD_ONLY) + name + "=" * (each.default is not each.empty)
        for name, each in inspect.signature(item).parameters.items()
        if not name.startswith("_")
    ]


def _members(kind):
    ours = [base for base in kind.__mro__ if _is_ours(base)]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def _names(module):
    return getattr(module, "__all__", None) or [
        name
        for name, item in vars(module).items()
        if not name.startswith("_")
        and (name.isupper() or getattr(item, "__module__", None) == module.__name__)
    ]


def _commands():
    parser = import_module("hiddenbias._cli")._parser()
    (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    for command, each in {"": parser, **commands.choices}.items():
        for action in each._actions:
            for flag in action.option_strings or [action.dest]:
                name = " ".join(f"$ hiddenbias {command} {flag}".split())
                yield name, None
                yield from ((f"{name} {choice}", None) for choice in action.choices or ())
                if not action.required:
                    yield f"{name} (optional)", None


def surface():
    found = dict(_commands())
    for path in MODULES:
        module = import_module(path)
        for name in _names(module):
            item = getattr(module, name)
            found[f"{path}.{name}"] = _arguments(item)
            for member in _members(item) if inspect.isclass(item) else ():
                found[f"{path}.{name}.{member}"] = _arguments(getattr(item, member, None))
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
