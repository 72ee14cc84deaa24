"""Files that the dashboard makes from what the API gives the signed-in user."""

import io

import flask

from tremora.client import ServiceError
from tremora.errors import TremoraError
from tremora.report import html_report, posterior_netcdf
from tremora_frontend.service import api

downloads = flask.Blueprint("downloads", __name__)


@downloads.get("/reports/jobs/<job_id>")
def report(job_id: str) -> flask.Response:
    job = api().job(job_id)
    results = {name: api().result_data(job.results[name]) for name in job.analyses if name in job.results}
    return _file(html_report(results).encode(), f"{job.study_name}.html")


@downloads.get("/posteriors/<result_id>")
def posterior(result_id: str) -> flask.Response:
    return _file(posterior_netcdf(api().result_data(result_id)), f"{api().result(result_id).analysis}.nc")


@downloads.errorhandler(TremoraError)
def refuse(error: TremoraError) -> flask.Response:
    return flask.Response(str(error), error.status if isinstance(error, ServiceError) else 422, mimetype="text/plain")


def _file(content: bytes, name: str) -> flask.Response:
    plain = "".join(letter if letter.isalnum() or letter in ".-" else "_" for letter in name)
    return flask.send_file(io.BytesIO(content), as_attachment=True, download_name=plain)
