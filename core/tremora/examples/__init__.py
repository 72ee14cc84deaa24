"""Studies that are ready to run. All of their records are simulated.

An example is `KEY.yaml`. Its records come from the `simulate` analyses of the same names in `KEY.truth.yaml`, which
describes the structure as it really is, or else from `record_files()` in a module `KEY.py`. Its other files
are named `{id: NAME}`, and come from `attachment_files()` in that module.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path

from tremora.analyses.predict.simulate import SimulateResult
from tremora.errors import InputError
from tremora.records import Record, SourceFile, read_record
from tremora.settings import unknown
from tremora.study.loading import parse_study
from tremora.study.running import run
from tremora.study.study import Study

__all__ = ["Example", "example", "list_examples"]

_FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Example:
    key: str

    @cached_property
    def text(self) -> str:
        """The study as YAML. Each of its records is an empty entry, `name: {}`, and any other file is `{id: NAME}`."""
        return (_FOLDER / f"{self.key}.yaml").read_text(encoding="utf-8")

    @cached_property
    def study(self) -> Study:
        return parse_study(self.text, folder=None, attachments=lambda name: self._attachments[name])

    def attachment_files(self) -> dict[str, SourceFile]:
        """The files that the study names and that are not records, by name."""
        return {each.source.name: each.source for each in self.study.attachments().values()}

    def text_naming(self, key: str, sources: Mapping[str, str]) -> str:
        """`text` with each of `attachment_files` given as `{key: source}`."""
        text = self.text
        for name, source in sources.items():
            text = text.replace(f"{{id: {name}}}", f"{{{key}: {source}}}")
        return text

    @cached_property
    def _attachments(self) -> dict[str, SourceFile]:
        return {file.name: file for file in import_module(f"{__name__}.{self.key}").attachment_files()}

    def record_files(self) -> dict[str, SourceFile]:
        """A table with clock and units for each record of the study, simulated now."""
        if not self.study.records:
            return {}
        if not (truth := _FOLDER / f"{self.key}.truth.yaml").exists():
            return dict(import_module(f"{__name__}.{self.key}").record_files())
        return {
            name: SourceFile(f"{self.key}-{name}-simulated.csv", result.to_csv())
            for name, result in run(parse_study(truth.read_bytes(), folder=None)).items()
            if isinstance(result, SimulateResult)
        }

    def records(self) -> dict[str, Record]:
        """For `tremora.run(example.study, records=...)`."""
        return {name: read_record(file) for name, file in self.record_files().items()}


def list_examples() -> list[Example]:
    return [Example(path.stem) for path in sorted(_FOLDER.glob("*.yaml")) if "." not in path.stem]


def example(key: str) -> Example:
    known = {each.key: each for each in list_examples()}
    if key not in known:
        raise InputError(unknown("example", key, known))
    return known[key]
