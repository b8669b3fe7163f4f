"""What programs and scripts can rely on, as plain data. `tests/fixtures/interface_*.json` has it for each release.

To record a release, run this file with that release installed, and save what it prints.
"""

import importlib
import inspect
import json
import re


def arguments_of(function):
    """In order. `=name` can only be given by its name, and `name?` is optional."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception, which takes anything
        return []
    optional = [parameter.default is not parameter.empty or "VAR" in parameter.kind.name for parameter in parameters]
    return [
        ("=" if parameter.kind is parameter.KEYWORD_ONLY else "") + parameter.name + ("?" if is_optional else "")
        for parameter, is_optional in zip(parameters, optional, strict=True)
        if parameter.name != "self"
    ]


def interface(package, import_module):
    """{public name, member or command: its arguments or options}."""
    found = {}
    for name in package.__all__:
        thing = getattr(package, name)
        found[name] = arguments_of(thing)
        for member in dir(thing) if inspect.isclass(thing) and not issubclass(thing, Exception) else ():
            if not member.startswith("_"):
                value = getattr(thing, member)
                found[f"{name}.{member}"] = arguments_of(value) if inspect.isroutine(value) else []
    for command in import_module("obikmer.cli.main").COMMANDS:
        usage = import_module(f"obikmer.cli.{command}").USAGE
        spellings = re.findall(r"(?m)^  (?:(-\w)(?:, )?)?(--[\w-]+)?", usage)
        found[f"obikmer {command}"] = sorted({f"{option}?" for pair in spellings for option in pair if option})
    return found


if __name__ == "__main__":
    rows = interface(importlib.import_module("obikmer"), importlib.import_module).items()
    print("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(arguments)}" for name, arguments in rows) + "\n}")
