"""A node of a JSON schema, reduced to what a form needs to know."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias, cast

from tremora.references import SCHEMA_KEY, Referent
from tremora_frontend.forms.paths import value_at

Sort: TypeAlias = Literal["tagged", "object", "mapping", "list", "tuple", "choice", "scalar", "mixed", "anything"]
_NUMBERS = {"number", "integer"}


@dataclass(frozen=True)
class Shape:
    """`tagged` is a union of objects that a key such as `kind` tells apart, and `mixed` is any other union."""

    schema: Mapping[str, Any]
    definitions: Mapping[str, Any]

    @classmethod
    def of(cls, schema: Mapping[str, Any]) -> "Shape":
        return cls({}, schema.get("$defs", {})).at(schema)

    def at(self, schema: Any) -> "Shape":
        """Follows references, and drops null from unions: an empty field leaves its key out."""
        if not isinstance(schema, Mapping):
            return Shape({}, self.definitions)
        own = {key: value for key, value in schema.items() if key not in ("$ref", "anyOf", "oneOf")}
        if "$ref" in schema:
            return self.at({**self.definitions[schema["$ref"].rpartition("/")[2]], **own})
        options = [each for each in schema.get("anyOf", schema.get("oneOf", [])) if each.get("type") != "null"]
        if len(options) == 1 and "discriminator" not in schema:
            return self.at({**options[0], **own})
        return Shape({**own, "anyOf": options} if options else own, self.definitions)

    @cached_property
    def branches(self) -> list["Shape"]:
        if "anyOf" not in self.schema or "discriminator" in self.schema:
            return [self]
        return [branch for option in self.schema["anyOf"] for branch in self.at(option).branches]

    @cached_property
    def sort(self) -> Sort:
        schema = self.schema
        if "discriminator" in schema:
            return "tagged"
        if "anyOf" in schema:
            sorts = {branch.sort for branch in self.branches}
            return "choice" if sorts == {"choice"} else "scalar" if sorts <= {"scalar", "choice"} else "mixed"
        if "enum" in schema or "const" in schema or schema.get("type") == "boolean":
            return "choice"
        if schema.get("type") == "object":
            return "object" if "properties" in schema else "mapping"
        if schema.get("type") == "array":
            return "tuple" if "prefixItems" in schema else "list"
        return "scalar" if "type" in schema else "anything"

    @property
    def simple(self) -> bool:
        return self.sort in ("scalar", "choice")

    @property
    def numeric(self) -> bool:
        return any(branch.schema.get("type") in _NUMBERS for branch in self.branches)

    @property
    def weighted(self) -> bool:
        """Whether it is one name, or a mapping of several names to their weights."""
        sorts = [branch.sort for branch in self.branches]
        return sorts == ["scalar", "mapping"] and not self.numeric and self.branches[1].item.numeric

    @property
    def refers(self) -> Referent | None:
        """The part of a study that this text names, or that the texts of this list do."""
        for branch in self.branches:
            listed = branch.child([], 0) if branch.sort in ("list", "tuple") else branch
            if SCHEMA_KEY in listed.schema:
                return cast(Referent, listed.schema[SCHEMA_KEY])
        return None

    @property
    def keys_refer(self) -> Referent | None:
        """The part of a study that the keys of this mapping name."""
        return next(filter(None, (self.at(each.schema.get("propertyNames")).refers for each in self.branches)), None)

    def below(self, value: Any, keys: Sequence[str | int]) -> "Shape":
        """That of the place at `keys` within `value`, which need not be filled in yet."""
        if not keys:
            return self
        # An empty union takes the branch that has room for the next key.
        value = value if isinstance(value, dict | list) else [] if isinstance(keys[0], int) else {}
        return self.child(value, keys[0]).below(value_at(value, keys[:1]), keys[1:])

    @property
    def help(self) -> str:
        return re.sub(r"\s+", " ", self.schema.get("description", "").split("\n\n")[0].replace("`", ""))

    @property
    def default(self) -> Any:
        return self.schema.get("default")

    @property
    def required(self) -> list[str]:
        return list(self.schema.get("required", []))

    @property
    def values(self) -> list[Any]:
        """Of a choice."""
        listed = [each.schema.get("enum") or [each.schema.get("const")] for each in self.branches]
        return [
            choice for values in listed for value in values for choice in ([True, False] if value is None else [value])
        ]

    @cached_property
    def properties(self) -> dict[str, "Shape"]:
        return {key: self.at(schema) for key, schema in self.schema.get("properties", {}).items()}

    @property
    def tag(self) -> str:
        return str(self.schema["discriminator"]["propertyName"])

    @cached_property
    def variants(self) -> dict[str, "Shape"]:
        return {name: self.at({"$ref": to}) for name, to in self.schema["discriminator"]["mapping"].items()}

    @cached_property
    def item(self) -> "Shape":
        """Of a list or mapping."""
        patterns = self.schema.get("patternProperties", {}).values()
        return self.at(self.schema.get("items") or self.schema.get("additionalProperties") or next(iter(patterns), {}))

    def holds(self, value: Any) -> bool:
        if isinstance(value, dict):
            return self.sort in ("tagged", "object", "mapping")
        return self.sort in ("list", "tuple") if isinstance(value, list) else self.simple or value is None

    def fitting(self, value: Any) -> "Shape":
        """The branch or variant that `value` is of, as far as that can be told."""
        if self.sort == "mixed":
            held = [branch for branch in self.branches if branch.holds(value)]
            keys = set(value) if isinstance(value, dict) else set()
            exact = [each for each in held if each.sort != "object" or keys <= set(each.properties)]
            return (exact or held or self.branches)[0].fitting(value)
        if self.sort == "tagged" and isinstance(value, dict):
            return self.variants.get(str(value.get(self.tag)), self)
        return self

    def child(self, value: Any, key: str | int) -> "Shape":
        shape = self.fitting(value)
        if shape.sort == "tuple" and isinstance(key, int) and key < len(shape.schema["prefixItems"]):
            return self.at(shape.schema["prefixItems"][key])
        return shape.properties.get(str(key), self.at({})) if shape.sort == "object" else shape.item

    def blank(self, variant: str | None = None) -> Any:
        """A new value with room for all that is required."""
        match self.sort:
            case "tagged":
                name = variant or self.first_variant
                return {self.tag: name, **self.variants[name].blank()}
            case "object":
                parts = {key: self.properties[key].blank() for key in self.required}
                return {key: part for key, part in parts.items() if part is not None}
            case "mapping":
                return {}
            case "list":
                return [self.item.blank()] if self.schema.get("minItems") and not self.item.simple else []
            case "mixed":
                return self.branches[0].blank()
        return None

    @property
    def first_variant(self) -> str:
        """The one that the model lists first, which is the plainest."""
        first = self.schema["anyOf"][0].get("$ref")
        mapping = self.schema["discriminator"]["mapping"]
        return str(next((name for name, to in mapping.items() if to == first), next(iter(mapping))))
