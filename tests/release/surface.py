"""Lists what the code offers to programs. To record a release, run this in a checkout of it:

    PYTHONPATH=. python path/to/surface.py > path/to/tests/release/COMMIT.json

It lists every public Python name in the offered packages. A name that no earlier record has is
offered only if docs/python.md documents it, so delete the other new names and modules from the
result before committing it.
"""

import ast
import dataclasses
import inspect
import json
import pkgutil
from functools import reduce
from importlib import import_module
from types import SimpleNamespace
from typing import get_args

import typer.main
from pydantic import BaseModel

PACKAGES = ("models", "tariffs", "streams")
OFFERED = (
    "models",
    "tariffs",
    "streams.feeds",
    "streams.invoices",
    "streams.offline",
    "streams.client",
    "streams.settings",
    "streams.service",
    "streams.schemas",
)


def is_offered(path):
    """Say whether programs may import this module. All others can be renamed or removed."""
    return any(f"{path}.".startswith(f"{each}.") for each in OFFERED)


def modules():
    """Return the path of every public module, whether or not it is offered."""
    found = list(PACKAGES)
    for package in PACKAGES:
        walk = pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
        found += [each.name for each in walk if "._" not in each.name]
    return sorted(found)


def python_names():
    """Return the `parameters` of each public name and class member in the offered modules.

    The keys are written as `module:name` or `module:Class.member`.
    """
    names = []
    for path in modules():
        if not is_offered(path):
            continue
        module = import_module(path)
        for name, node in _defined(ast.parse(inspect.getsource(module))):
            names.append(f"{path}:{name}")
            if isinstance(node, ast.ClassDef):
                members = [m for m, _ in _defined(node) if m != "model_config"]
                names += [f"{path}:{name}.{member}" for member in members]
        names += [f"{path}:{name}" for name in getattr(module, "__all__", ())]
    return {name: parameters(name) for name in names}


def _defined(parent):
    """Yield (name, node) for each public name that a module's or class's own body defines."""
    for node in parent.body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            names = [node.name]
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = getattr(node, "targets", None) or [node.target]
            names = [n.id for t in targets for n in ast.walk(t) if isinstance(n, ast.Name)]
        else:
            continue
        yield from ((name, node) for name in names if not name.startswith("_"))


def parameters(name):
    """Return the parameters of a `module:name` as text, such as "a, b=, *, c=".

    An `=` marks a parameter with a default. Return None for a field, or for anything else that is
    not a callable of this project. Raise an exception if the name no longer exists.
    """
    path, _, attributes = name.partition(":")
    *owners, last = attributes.split(".")
    owner = reduce(getattr, owners, import_module(path))
    if inspect.isclass(owner) and last in _fields(owner):
        return None
    value = getattr(owner, last)
    if not str(getattr(value, "__module__", "")).startswith(PACKAGES):
        return None
    try:
        signature = inspect.signature(value)
    except (TypeError, ValueError):
        return None
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in signature.parameters.values()
    ]
    return str(inspect.Signature(bare)).replace("=0", "=")[1:-1]


def _fields(owner):
    """Return the names of a class's fields, which `getattr` on the class may not find."""
    if issubclass(owner, BaseModel):
        return owner.model_fields
    if dataclasses.is_dataclass(owner):
        return [each.name for each in dataclasses.fields(owner)]
    return inspect.get_annotations(owner)


def commands():
    """Yield (path, is required) for every command, and for each argument, flag and choice."""
    from streams.cli.main import build_app

    def walk(path, command):
        yield path, False
        position = 0
        for each in command.params:
            if each.param_type_name == "argument":
                names = [f"argument {(position := position + 1)}"]
            else:
                value = "" if each.is_flag else " VALUE"
                names = [flag + value for flag in (*each.opts, *each.secondary_opts)]
            for name in names:
                yield f"{path} > {name}", each.required
                for choice in get_args(each.type_descriptor.annotation):
                    if isinstance(choice, str):
                        yield f"{path} > {name} > {choice}", False
        for name, inner in getattr(command, "commands", {}).items():
            yield from walk(f"{path} {name}", inner)

    root = typer.main.get_command(build_app(None))
    yield from walk("duos", root)
    for name in root.commands:
        yield from walk(f"duos {name}", typer.main.get_command(build_app(name)).commands[name])


def _schema(path, schema, root, incoming, within=()):
    """Yield (path, is required) for each type, allowed value and field in a JSON schema.

    A field counts as required only if the data is `incoming`, which means sent to the service.
    `root` is the document that references point into, and `within` lists the references being
    followed, so that a recursive schema comes to an end.
    """
    if reference := schema.get("$ref"):
        if reference not in within:
            target = reduce(dict.__getitem__, reference.split("/")[1:], root)
            yield from _schema(path, target, root, incoming, (*within, reference))
        return
    if isinstance(kind := schema.get("type"), str):
        yield f"{path} > is {kind}", False
    for value in schema.get("enum", [schema["const"]] if "const" in schema else ()):
        yield f"{path} > may be {value}", False
    for name, inner in schema.get("properties", {}).items():
        yield f"{path} > {name}", incoming and name in schema.get("required", ())
        yield from _schema(f"{path} > {name}", inner, root, incoming, within)
    inners = [*schema.get("anyOf", ()), *schema.get("oneOf", ()), schema.get("items")]
    for inner in filter(None, inners):
        yield from _schema(path, inner, root, incoming, within)


def routes():
    """Yield (path, is required) for every route, and for its parameters, body and 2xx replies."""
    from streams.settings import Settings
    from streams.web.app import build_app

    document = build_app(SimpleNamespace(settings=Settings())).openapi()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield (route := f"{method.upper()} {path}"), False
            for each in operation.get("parameters", ()):
                name = f"{route} > {each['in']} {each['name']}"
                yield name, each.get("required", False)
                yield from _schema(name, each["schema"], document, True)
            bodies = {"body": operation.get("requestBody", {})}
            bodies |= {code: r for code, r in operation["responses"].items() if code[0] == "2"}
            for part, body in bodies.items():
                for media, content in body.get("content", {}).items():
                    yield (name := f"{route} > {part} {media}"), False
                    yield from _schema(name, content.get("schema", {}), document, part == "body")


def topics():
    """Yield (path, is required) for every topic, and for the fields of the public ones."""
    from streams.kafka.creation import TOPICS
    from streams.schemas import PUBLIC, json_schema

    yield from ((f"topic {name}", False) for name in TOPICS)
    for topic in PUBLIC:
        schema = json_schema(topic)
        yield from _schema(f"topic {topic.name}", schema, schema, topic.action == "receive")


def settings():
    from streams.settings import Settings

    schema = Settings.model_json_schema()
    return _schema("settings", schema, schema, True)


def interfaces():
    """Return every part of the commands, routes, topics and settings, and whether it is required.

    Each part is named by a path, such as "duos price > --format VALUE > json".
    """
    return dict(fact for find in (commands, routes, topics, settings) for fact in find())


if __name__ == "__main__":
    surface = {"modules": modules(), "python": python_names(), "interfaces": interfaces()}
    print(json.dumps(surface, indent=0, sort_keys=True))
