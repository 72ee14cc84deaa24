"""Finds the kinds of a thing, so that a new structure or analysis takes one new file and nothing else."""

import inspect
import pkgutil
from functools import reduce
from importlib import import_module
from operator import or_
from typing import Annotated, Any

from pydantic import BaseModel, Field


def union_of_kinds(package: str, base: type[BaseModel]) -> Any:
    """The union of the subclasses of `base` that are defined anywhere in `package`, told apart by their `kind`."""
    modules = [
        import_module(each.name) for each in pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
    ]
    kinds = [
        member
        for module in modules
        for _, member in inspect.getmembers(module, inspect.isclass)
        if issubclass(member, base) and member.__module__ == module.__name__ and "kind" in member.model_fields
    ]
    kinds.sort(key=lambda kind: kind.model_fields["kind"].default)
    return Annotated[reduce(or_, kinds), Field(discriminator="kind")]
