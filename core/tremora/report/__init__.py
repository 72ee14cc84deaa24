"""Results to hand on: a report or a comparison for people, and a posterior for ArviZ."""

from tremora.report.comparison import compare_results
from tremora.report.netcdf import has_posterior, posterior_netcdf
from tremora.report.page import html_report

__all__ = ["compare_results", "has_posterior", "html_report", "posterior_netcdf"]
