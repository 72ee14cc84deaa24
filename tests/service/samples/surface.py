"""The public surface as a tree of plain data, and what one surface lacks of an earlier one.

The keys from the root down spell a place, such as `study.analyses.*<kind=update>.data[]<kind=modal>.modes`:

    .name   a key or attribute         (name)   an argument       <kind=name>   one kind of a union
    .*      any key of a mapping       []       any item          =value        a value of an enumeration
    :type   a type that it takes

A node's `required` says that it must be given, and its `position` where. Studies and results are described by kind and
path, so the classes behind them are free to move and to be renamed.
"""

import dataclasses
import dis
import inspect
import json
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from enum import EnumType
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, Unpack, get_args, get_origin

import typer
from pydantic import BaseModel, TypeAdapter

import tremora
from tremora.examples import list_examples
from tremora_backend.api.app import create_api
from tremora_backend.broker import Broker
from tremora_backend.cli import app
from tremora_backend.config import Config
from tremora_backend.service import Service
from tremora_backend.store.database import open_database

Tree = dict[str, Any]

MODULES = ("", ".records", ".figures", ".report", ".examples", ".timeline", ".client")
TAGS = ("kind", "distribution")
MARKS = ("required", "position")


def surface(imported: bool = False) -> Tree:
    """With `imported`, a module without `__all__` also offers the names that it takes from elsewhere."""
    study, result = tremora.Study.model_json_schema(), TypeAdapter(tremora.Result).json_schema(mode="serialization")
    return {
        **{f"tremora{name}": _module(import_module(f"tremora{name}"), imported) for name in MODULES},
        "example": {f" {each.key}": {} for each in list_examples()},
        "command tremora": _command(typer.main.get_command(app)),
        "route": _routes(),
        "study": schema_tree(study, study),
        "result": schema_tree(result, result),
    }


def kinds(node: Tree) -> set[str]:
    return {key.removeprefix("<kind=").removesuffix(">") for key in node if key.startswith("<kind=")}


def breaches(old: Tree, new: Tree, place: str = "") -> list[str]:
    """What worked with `old` and would not with `new`."""
    if ":any" in new and ":any" not in old:
        return list(_changed_marks(old, new, place))
    found = [*_changed_marks(old, new, place)]
    old, new = ({key: node for key, node in each.items() if key not in MARKS} for each in (old, new))
    if ":object" in old and ":object" not in new:
        # An object may become one kind of several, as long as that kind goes without saying.
        shared = {key: node for key, node in new.items() if not key.startswith("<")}
        tries = [breaches(old, shared | node, place) for key, node in new.items() if key.startswith("<")]
        if tries:
            return found + min(tries, key=len)
    for key, node in old.items():
        if key in new:
            found += breaches(node, new[key], place + key)
        elif not _is_covered(key, new):
            found.append(f"{place}{key} is gone")
    added = [key for key, node in new.items() if key not in old and node.get("required")]
    return found + [f"{place}{key} is new and required" for key in added]


def _changed_marks(old: Tree, new: Tree, place: str) -> Iterator[str]:
    if new.get("required") and not old.get("required"):
        yield f"{place} is now required"
    if "position" in old and new.get("position") != old["position"]:
        yield f"{place} is no longer at position {old['position']}"


def _is_covered(key: str, new: Tree) -> bool:
    """By a wider type."""
    if key.startswith('="'):
        return ":string" in new
    return (key == ":integer" and ":number" in new) or (key[0] == "=" and key[1:].isdigit() and ":integer" in new)


def _required(wanted: object) -> Tree:
    return {"required": True} if wanted else {}


def _module(module: Any, imported: bool) -> Tree:
    def is_offered(name: str, member: Any) -> bool:
        is_constant = name.isupper() and type(member).__module__ == "builtins"
        own = is_constant or getattr(member, "__module__", None) == module.__name__
        return not name.startswith("_") and not inspect.ismodule(member) and (own or imported)

    names = getattr(module, "__all__", None) or [name for name, each in vars(module).items() if is_offered(name, each)]
    return {f".{name}": _member(getattr(module, name), imported) for name in names if hasattr(module, name)}


def _member(member: Any, imported: bool) -> Tree:
    if inspect.ismodule(member):
        return _module(member, imported)
    if inspect.isclass(member):
        return class_tree(member)
    return function_tree(member) if inspect.isfunction(member) else {}


def function_tree(function: Any, skip: int = 0) -> Tree:
    tree: Tree = {"()": {}}
    for position, each in enumerate(list(inspect.signature(function).parameters.values())[skip:], start=1):
        if each.kind is each.VAR_KEYWORD and get_origin(each.annotation) is Unpack:
            [keys] = get_args(each.annotation)
            tree |= {f"({name})": _required(name in keys.__required_keys__) for name in keys.__annotations__}
        elif each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            tree["(*)" if each.kind is each.VAR_POSITIONAL else "(**)"] = {}
        else:
            placed = {} if each.kind is each.KEYWORD_ONLY else {"position": position}
            tree[f"({each.name})"] = _required(each.default is each.empty) | placed
    return tree


def class_tree(cls: type) -> Tree:
    """What it has from Tremora's own classes, and not from Pydantic's or Python's."""
    tree: Tree = {}
    attribute = {":attribute": {}}
    for base in reversed(cls.__mro__):
        if not base.__module__.startswith("tremora"):
            continue
        for name, member in vars(base).items():
            if name == "__init__" and inspect.isfunction(member):
                stored = [each.argval for each in dis.get_instructions(member) if each.opname == "STORE_ATTR"]
                tree |= {f".{each}": attribute for each in stored if not each.startswith("_")}
            elif name in ("__enter__", "__exit__", "__iter__", "__len__", "__getitem__", "__call__"):
                tree[f".{name}"] = {}
            elif not name.startswith("_") and not (issubclass(cls, BaseModel) and name in dir(BaseModel)):
                is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
                skip = int(inspect.isfunction(member))
                tree[f".{name}"] = function_tree(getattr(cls, name), skip) if is_method else attribute
    if issubclass(cls, BaseModel):
        tree |= {f".{name}": attribute for name in cls.model_fields}
        # Programs build settings and requests, which forbid other keys. The other models they only read.
        if cls.model_config.get("extra") == "forbid":
            tree |= {f"({name})": _required(field.is_required()) for name, field in cls.model_fields.items()}
        return tree
    if dataclasses.is_dataclass(cls):
        tree |= {f".{field.name}": attribute for field in dataclasses.fields(cls) if not field.name.startswith("_")}
    return tree | (function_tree(cls.__init__, skip=1) if inspect.isfunction(cls.__init__) else {})


def _command(command: Any) -> Tree:
    tree = {f" {name}": _command(each) for name, each in getattr(command, "commands", {}).items()}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        values = {f"={json.dumps(choice)}": {} for choice in _choices(each.type_descriptor.annotation)}
        node = _required(each.required) | (values or {":flag" if getattr(each, "is_flag", False) else ":string": {}})
        if each.multiple or each.nargs == -1:
            node["[]"] = {}
        # Nobody types the name of an argument.
        names = [f"ARGUMENT{arguments.index(each) + 1}"] if each in arguments else [*each.opts, *each.secondary_opts]
        tree |= {f" {name}": node for name in names}
    return tree


def _choices(annotation: Any) -> list[Any]:
    if isinstance(annotation, EnumType):
        return [each.value for each in annotation]
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def _routes() -> Tree:
    with tempfile.TemporaryDirectory() as folder:
        config = Config(data_dir=Path(folder), database_url=None)
        database = open_database(config)
        document = create_api(Service(config, database, Broker(Path(folder, "queue").as_uri()))).openapi()
        database.engine.dispose()

    def content(part: dict[str, Any], given: bool) -> Tree:
        return {
            f" {media}": schema_tree(each.get("itemSchema") or each.get("schema", {}), document, given)
            for media, each in part.get("content", {}).items()
        }

    tree: Tree = {}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            node = tree[f" {method.upper()} {path}"] = {}
            for each in operation.get("parameters", []):
                node[f" {each['in']} {each['name']}"] = _required(each.get("required"))
                node[f" {each['in']} {each['name']}"] |= schema_tree(each["schema"], document)
            if body := operation.get("requestBody"):
                node[" body"] = _required(body.get("required")) | content(body, given=True)
            node |= {f" answer {status}": content(each, given=False) for status, each in operation["responses"].items()}
    return tree


def schema_tree(schema: Any, root: dict[str, Any], given: bool = True) -> Tree:
    """Of what is `given` to Tremora, or else only read from it: then nothing is required, and only values count."""

    def branches(node: Any, trail: tuple[str, ...], tag: str | None = None) -> Iterator[tuple[Any, tuple[str, ...]]]:
        if not isinstance(node, dict):
            yield {}, trail
        elif reference := node.get("$ref"):
            target = root
            for step in reference.split("/")[1:]:
                target = target[step]
            if reference not in trail:
                yield from branches(target, (*trail, reference), tag)
        elif options := node.get("anyOf") or node.get("oneOf"):
            for option in options:
                yield from branches(option, trail, node.get("discriminator", {}).get("propertyName", tag))
        else:
            # A union needs its tag, although each of its members has a default for it.
            yield (node | {"required": [*node.get("required", []), tag]} if tag else node), trail

    def values(node: dict[str, Any]) -> list[Any]:
        return [node["const"]] if "const" in node else node.get("enum", [])

    def keys(objects: list[tuple[Any, tuple[str, ...]]]) -> Tree:
        tree: Tree = {":object": {}}
        for name in dict.fromkeys(name for node, _ in objects for name in node["properties"]):
            found = [(node["properties"][name], trail) for node, trail in objects if name in node["properties"]]
            needed = all(name in node.get("required", ()) for node, _ in objects) and not found[0][0].get("readOnly")
            tree[f".{name}"] = _required(given and needed) | walk(found)
        return tree

    def walk(nodes: list[tuple[Any, tuple[str, ...]]]) -> Tree:
        tree, objects, inner = {}, defaultdict(list), defaultdict(list)
        for node, trail in (branch for each in nodes for branch in branches(*each)):
            if properties := node.get("properties"):
                tag = next((tag for tag in TAGS if values(properties.get(tag, {}))), None)
                for value in values(properties[tag]) if tag else [None]:
                    own = node | {"properties": properties | {tag: {"const": value}}} if tag else node
                    objects[f"<{tag}={value}>" if tag else ""].append((own, trail))
            elif values(node):
                tree |= {f"={json.dumps(value)}": {} for value in values(node)}
            elif node.get("type") == "array":
                inner["[]"] += [(each, trail) for each in node.get("prefixItems") or [node.get("items", {})]]
            elif node.get("type") == "object":
                entries = list(node.get("patternProperties", {}).values()) or [node.get("additionalProperties", {})]
                inner[".*"] += [(each, trail) for each in entries]
            elif given or node.get("type") not in ("null", None):
                tree[f":{node.get('type', 'any')}"] = {}
        for label, alike in objects.items():
            tree |= {label: keys(alike)} if label else keys(alike)
        return tree | {label: below for label, found in inner.items() if (below := walk(found)) or given}

    return walk([(schema, ())])


def as_json(tree: Tree, depth: int = 0) -> str:
    """With each short branch on one line."""
    if len(line := json.dumps(tree, sort_keys=True, ensure_ascii=False)) <= 160:
        return line
    rows = [f"{' ' * (depth + 1)}{json.dumps(key)}: {as_json(node, depth + 1)}" for key, node in sorted(tree.items())]
    return "{\n" + ",\n".join(rows) + "}"
