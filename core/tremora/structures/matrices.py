"""The engineer's own finite-element model: mass and stiffness by substructure, reduced to its lowest modes."""

from collections.abc import Callable
from dataclasses import dataclass
from threading import Lock
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Field, PrivateAttr, Tag
from threadpoolctl import threadpool_limits

from tremora.arrays import Floats
from tremora.attachments import Attachment
from tremora.errors import InputError, inside
from tremora.expressions import Constant
from tremora.quantities import Batch, Positive
from tremora.settings import Label, Settings
from tremora.structures.base import GROUND, BaseStructure
from tremora.structures.frame import Frame, Gauge
from tremora.structures.matrices_files import Matrix, chosen_matrix, read_matrices
from tremora.structures.matrices_reduction import CHECKS, SOLVED_WHOLE, FullModel, ReducedModel, reduced
from tremora.structures.responses import Quantity

_MODES = 10
_SAMPLES = 8 * CHECKS
# How far beyond the scales that it was checked at the reduced model is still used.
_REACH = 3.0
_MOST_STATIC_ERROR = 0.02
_REMEMBERED = 4


class StoredArray(Settings):
    """An array in a Matrix Market, NumPy or MAT file."""

    matrix: Attachment = Field(description="The file.")
    variable: str | None = Field(None, description="Its name, where the file holds several.")


class Substructure(StoredArray):
    """One part's matrix, at the size of the whole model and in SI units once scaled."""

    scale: Positive = Field(Positive(1), description="The factor on this part.")


@dataclass(frozen=True, eq=False)
class _Prepared:
    full: FullModel
    reduced: ReducedModel
    lowest: Floats
    highest: Floats


# A study is parsed again for every request about it, and reducing takes seconds.
_RECENT: dict[tuple[object, ...], _Prepared] = {}
_RECENT_LOCK = Lock()


class Matrices(BaseStructure):
    """Matrices from any finite-element program, with the supports applied. Each is a sum of scaled parts."""

    kind: Literal["matrices"] = "matrices"
    stiffness: list[Substructure] = Field(min_length=1, max_length=200, description="In N/m and the like.")
    mass: list[Substructure] = Field(min_length=1, max_length=200, description="In kg; a vector is a diagonal.")
    influence: Annotated[
        Annotated[list[Constant], Field(min_length=1), Tag("pattern")] | Annotated[StoredArray, Tag("stored")],
        Discriminator(lambda given: "pattern" if isinstance(given, list | tuple) else "stored"),
        Field(description="How far each degree of freedom moves with the ground: a file, or a pattern like [1, 0, 0]."),
    ]
    dofs: dict[Label, Annotated[int, Field(ge=1)]] = Field(
        min_length=1, max_length=300, description="A name for each degree of freedom of interest, by its row from 1."
    )
    modes: int | None = Field(None, ge=1, le=100, description="How many of the lowest to keep. By default 10.")
    tolerance: Annotated[Constant, Field(ge=1e-7, le=0.05)] = Field(
        0.001, description="The error that reducing may cause in a frequency, as a share."
    )

    point_word = "degree of freedom"
    own_quantities = ()

    _prepared: _Prepared | None = PrivateAttr(None)

    def points(self) -> list[str]:
        return list(self.dofs)

    def size(self) -> int:
        return max(len(self.dofs), self._ready.reduced.outputs.shape[1])

    def prepare(self, spread: Callable[[int], Batch]) -> None:
        """Reads and reduces the matrices. `spread` gives the nominal sample followed by widely scattered ones."""
        batch = spread(1 + _SAMPLES)
        scales = self._scales(batch)[batch.valid]
        scales = scales[np.sort(np.unique(scales, axis=0, return_index=True)[1])]
        stored = [*self.stiffness, *self.mass, *([] if isinstance(self.influence, list) else [self.influence])]
        settings = self.model_dump_json(exclude={"devices", "damping"})
        key = (settings, scales.tobytes(), *(each.matrix.sha256 for each in stored))
        if (prepared := _RECENT.get(key)) is None:
            with threadpool_limits(1):
                prepared = self._reduce(scales)
            with _RECENT_LOCK:
                _RECENT[key] = prepared
                if len(_RECENT) > _REMEMBERED:
                    del _RECENT[next(iter(_RECENT))]
        self._prepared = prepared

    def frame(self, batch: Batch) -> Frame:
        prepared, scales = self._ready, self._scales(batch)
        outside = ((scales < prepared.lowest) | (scales > prepared.highest)).any(axis=1)
        batch.reject(outside, "a scale lies far outside the range over which the reduced model was checked")
        try:
            eigenvalues, participations, shapes = prepared.reduced.modes(scales.clip(prepared.lowest, prepared.highest))
        except np.linalg.LinAlgError:
            raise InputError("at some scales the stiffness is not positive definite; narrow the priors") from None
        stiffness = eigenvalues[:, :, None] * np.eye(eigenvalues.shape[1])
        return Frame(np.ones(eigenvalues.shape), stiffness, participations, shapes)

    def measure(self, quantity: Quantity, point: str, frame: Frame, batch: Batch) -> Gauge:
        row = self.dofs[point]
        return Gauge(frame.recovery[:, self.points().index(point)], self._ready.full.influence[row - 1 : row])

    def reduction_error(self, sample: Batch) -> float | None:
        """The largest error of a frequency at one sample, as a share. None if the model is solved whole."""
        full, model, scales = self._ready.full, self._ready.reduced, self._scales(sample)
        if len(full.influence) <= SOLVED_WHOLE:
            return None
        return model.error(scales, full.modes(scales[0], model.count)[0])

    @property
    def _ready(self) -> _Prepared:
        if self._prepared is None:
            raise InputError("matrices are read as part of a study; use `parse_study`")
        return self._prepared

    def _scales(self, batch: Batch) -> Floats:
        return batch.stack(part.scale for part in (*self.stiffness, *self.mass))

    def _reduce(self, scales: Floats) -> _Prepared:
        full = self._read()
        size = len(full.influence)
        if GROUND in self.dofs:
            raise InputError(f"'{GROUND}' stands for the ground; choose another name", f"dofs.{GROUND}")
        for name, row in self.dofs.items():
            if row > size:
                raise InputError(f"the matrices have {size:,} rows, counted from 1", f"dofs.{name}")
        with_mass = int((full.assembled(scales[0])[1].diagonal() > 0).sum())
        if (count := self.modes or min(_MODES, with_mass)) > with_mass:
            raise InputError(f"only {with_mass} degrees of freedom have mass; lower this", "modes")
        if not (missed := full.static_error(scales[0], full.modes(scales[0], count)[1])) <= _MOST_STATIC_ERROR:
            message = f"{count} modes miss {missed:.0%} of the displacement under a steady ground acceleration"
            raise InputError(f"{message}; raise this, or check `influence`", "modes")
        model = reduced(full, scales, [row - 1 for row in self.dofs.values()], count, self.tolerance)
        if size <= SOLVED_WHOLE:
            return _Prepared(full, model, 1e-9 * scales[0], 1e9 * scales[0])
        return _Prepared(full, model, scales.min(axis=0) / _REACH, scales.max(axis=0) * _REACH)

    def _read(self) -> FullModel:
        files: dict[str, dict[str, Any]] = {}

        def read(stored: StoredArray) -> Matrix:
            if stored.matrix.sha256 not in files:
                with inside("matrix", ": "):
                    files[stored.matrix.sha256] = read_matrices(stored.matrix.source)
            return chosen_matrix(files[stored.matrix.sha256], stored.variable)

        parts: list[Matrix] = []
        for key, listed in (("stiffness", self.stiffness), ("mass", self.mass)):
            for index, part in enumerate(listed):
                with inside(f"{key}[{index}]"):
                    parts.append(_symmetric(read(part), parts[0].shape[0] if parts else None, key == "mass"))
        size, masses = parts[0].shape[0], parts[len(self.stiffness) :]
        with inside("influence"):
            if isinstance(self.influence, list):
                if size % len(self.influence):
                    raise InputError(f"a pattern of {len(self.influence)} does not fit {size:,} rows; give a file")
                influence = np.tile(self.influence, size // len(self.influence))
            elif sorted((vector := read(self.influence)).shape) == [1, size]:
                influence = vector.toarray().ravel()
            else:
                raise InputError(f"this should be a vector of {size:,} values, one for each row of the matrices")
            if not any((mass @ influence).any() for mass in masses):
                raise InputError("the ground moves no mass; put 1 at the degrees of freedom that lie in its direction")
        return FullModel(parts[: len(self.stiffness)], masses, influence)


def _symmetric(matrix: Matrix, size: int | None, is_mass: bool) -> Matrix:
    if is_mass and min(matrix.shape) == 1:
        rows = np.arange(max(matrix.shape))
        matrix = Matrix((matrix.toarray().ravel(), (rows, rows)))
    shape = " × ".join(f"{each:,}" for each in matrix.shape)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"this matrix is {shape}, and should be square")
    if size is not None and matrix.shape[0] != size:
        mend = "export each part at the size of the whole model, with the same numbering"
        raise InputError(f"this matrix is {shape}, but the first stiffness is {size:,} × {size:,}; {mend}")
    if not (largest := abs(matrix).max()):
        raise InputError("this matrix is zero throughout; export it again, or leave it out")
    if abs(matrix - matrix.T).max() > 1e-6 * largest:
        raise InputError("this matrix is not symmetric; if it is one triangle, export it whole, or as `symmetric`")
    if is_mass and (negative := matrix.diagonal() < 0).any():
        raise InputError(f"degree of freedom {negative.argmax() + 1} has a negative mass; export the matrix again")
    return Matrix((matrix + matrix.T) / 2)
