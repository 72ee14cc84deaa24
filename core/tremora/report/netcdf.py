"""Posterior samples in the NetCDF layout of ArviZ."""

import io

import numpy as np

from tremora.analyses.update.posterior_summary import PosteriorResult
from tremora.errors import InputError
from tremora.results import BaseResult


def has_posterior(result: BaseResult) -> bool:
    return isinstance(result, PosteriorResult) and bool(result.samples)


def posterior_netcdf(result: BaseResult) -> bytes:
    """A file for `arviz.from_netcdf`. The population is one chain, so its order and its R-hat mean nothing."""
    import h5netcdf  # type: ignore[import-untyped, unused-ignore]

    if not isinstance(result, PosteriorResult) or not result.samples:
        raise InputError("this result has no posterior samples; choose the result of an update")
    draws, buffer = len(next(iter(result.samples.values()))), io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        posterior = file.create_group("posterior")
        posterior.attrs["inference_library"] = "tremora"
        posterior.dimensions = {"chain": 1, "draw": draws}
        posterior.create_variable("chain", ("chain",), data=np.arange(1))
        posterior.create_variable("draw", ("draw",), data=np.arange(draws))
        for name, values in result.samples.items():
            # ArviZ keeps these two names for its dimensions.
            label = f"{name}_" if name in ("chain", "draw") else name
            posterior.create_variable(label, ("chain", "draw"), data=np.array([values]))
    return buffer.getvalue()
