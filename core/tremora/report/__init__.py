"""Results as files to hand on: a report for people, and a posterior for ArviZ."""

from tremora.report.netcdf import has_posterior, posterior_netcdf
from tremora.report.page import html_report

__all__ = ["has_posterior", "html_report", "posterior_netcdf"]
