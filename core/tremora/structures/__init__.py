"""Structures: settings in, a mesh out. A new kind is a file here with a subclass of `BaseStructure`."""

from typing import TYPE_CHECKING, TypeAlias

from tremora.kinds import union_of_kinds
from tremora.structures.base import BaseStructure

if TYPE_CHECKING:
    Structure: TypeAlias = BaseStructure
else:
    Structure = union_of_kinds(__name__, BaseStructure)
