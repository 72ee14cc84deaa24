"""Results, in every form."""

from typing import Any

from fastapi import APIRouter, Response

import tremora
from tremora.client import wire
from tremora.errors import InputError
from tremora.records import SourceFile
from tremora.results import BaseResult, Comparison
from tremora.settings import unknown
from tremora_backend.api.parameters import Download, ThePage, TheService
from tremora_backend.downloads import table_csv
from tremora_backend.errors import NotFoundError
from tremora_backend.service import Service
from tremora_backend.store import results

router = APIRouter(prefix="/results", tags=["results"])


def _load(service: Service, result_id: str) -> tuple[wire.ResultInfo, BaseResult]:
    with service.database.reading() as session:
        info, content = results.info(session, result_id), results.content(session, result_id)
    return info, tremora.parse_result(content)


@router.get("")
def list_results(
    service: TheService,
    paging: ThePage,
    study_id: str | None = None,
    job_id: str | None = None,
    structure_id: str | None = None,
    kind: str | None = None,
) -> wire.Page[wire.ResultInfo]:
    with service.database.reading() as session:
        return results.listed(session, paging, study_id, job_id, structure_id, kind)


@router.get("/{result_id}")
def get_result(service: TheService, result_id: str) -> wire.StoredResult:
    """The summary and verdict, and the names of the exports."""
    info, result = _load(service, result_id)
    exports = {name: table.title for name, table in result.exports().items()}
    return wire.StoredResult(**dict(info), summary=result.summary(), verdict=result.verdict, exports=exports)


@router.get("/{result_id}/data", response_model=dict[str, Any])
def get_result_data(service: TheService, result_id: str) -> Response:
    """The whole result, as `tremora run --json` prints it."""
    with service.database.reading() as session:
        return Response(results.content(session, result_id), media_type="application/json")


@router.get("/{result_id}/figures", response_model=dict[str, dict[str, Any]])
def get_result_figures(service: TheService, result_id: str) -> Response:
    """Plotly figures by name, with the most telling one first."""
    from plotly.io.json import to_json_plotly

    from tremora.figures import result_figures

    figures = {name: figure.to_dict() for name, figure in result_figures(_load(service, result_id)[1]).items()}
    return Response(to_json_plotly(figures), media_type="application/json")


@router.get("/{result_id}/comparison/{other_id}")
def get_comparison(service: TheService, result_id: str, other_id: str) -> Comparison:
    """What differs in the inputs and the numbers of this result, A, and the other, B."""
    from tremora.report import compare_results

    (first, a), (second, b) = _load(service, result_id), _load(service, other_id)
    return compare_results(a, b, (first.analysis, second.analysis))


@router.get("/{result_id}/exports/{name:path}", response_class=Download)
def export_result(service: TheService, result_id: str, name: str) -> Download:
    """Samples or curves at full precision, as CSV."""
    info, result = _load(service, result_id)
    if name not in (exports := result.exports()):
        raise NotFoundError(unknown("export", name, exports))
    return Download.of(f"{info.analysis}-{name}.csv", table_csv(exports[name]))


@router.get("/{result_id}/posterior", response_class=Download)
def export_posterior(service: TheService, result_id: str) -> Download:
    """The samples as NetCDF, for ArviZ."""
    from tremora.report import posterior_netcdf

    info, result = _load(service, result_id)
    return Download.of(f"{info.analysis}.nc", posterior_netcdf(result))


@router.post("/{result_id}/records", status_code=201)
def save_as_record(service: TheService, result_id: str, new: wire.SimulatedRecord) -> wire.StoredRecord:
    """Stores the output of a `simulate` analysis as if it had been measured."""
    from tremora.analyses.predict.simulate import SimulateResult

    info, result = _load(service, result_id)
    if not isinstance(result, SimulateResult):
        raise InputError(f"only the result of a `simulate` analysis can become a record, and this is `{info.kind}`")
    details = wire.RecordChange(
        name=new.name or f"{info.analysis} (simulated)",
        notes=f"Simulated by the study '{info.study_name}', in {info.job_id}.",
        structure_id=new.structure_id,
    )
    return service.add_record([SourceFile(f"{info.analysis}-simulated.csv", result.to_csv())], details)
