"""The figures show the numbers of their results, in the right places."""

import io
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.stats import norm

import tremora
from tremora.events import CurvesPreview, Line, SamplesPreview
from tremora.examples import example
from tremora.figures import result_figures
from tremora.figures.posterior import posterior_figures
from tremora.figures.previews import preview_figure
from tremora.figures.structure import model_figures, nominal_frequencies_hz, structure_figure
from tremora.figures.style import NOMINAL, PALETTE, PRIOR, state_colours
from tremora.figures.timeline import timeline_figures
from tremora.report import html_report, posterior_netcdf
from tremora.timeline import LimitPoint, ParameterPoint, Timeline, TimelinePoint

MARKUP = "<img src=x onerror=alert(1)></script>"


@pytest.fixture(scope="module")
def results():
    frame = example("frame")
    study = frame.study.document() | {"name": MARKUP, "description": MARKUP}
    study["parameters"]["lower"]["unit"] = "factor"
    study["parameters"]["upper"].pop("unit", None)
    study["variables"]["ratio"] = 0.05
    study["limits"]["drift"]["target"] = {"beta": 2}
    analyses, rice = study["analyses"], {"kind": "rice", "target_cov": 0.2}
    analyses["updated"]["sampler"] = {"samples": 256}
    analyses["risk"]["method"] = rice
    analyses["damper"] |= {"method": rice, "vary": {"damper_hz": {"low": 2.4, "high": 4, "points": 5}}}
    damper = analyses["damper"]["add_devices"][0] | {"damping_ratio": "ratio"}
    vary = analyses["damper"]["vary"] | {"ratio": {"low": 0.02, "high": 0.3, "points": 3, "scale": "log"}}
    analyses["both"] = analyses["damper"] | {"add_devices": [damper], "vary": vary, "states": ["nominal"]}
    analyses["shaking"] = {"kind": "simulate"}
    return tremora.run(tremora.parse_study(study), records=frame.records(), seed=1)


def test_every_axis_that_is_read_has_a_title(results):
    for result in results.values():
        for name, figure in result_figures(result).items():
            assert any(axis.title.text for axis in figure.select_xaxes()), name
            assert all(axis.type == "category" for axis in figure.select_yaxes()) or any(
                axis.title.text for axis in figure.select_yaxes()
            ), name


def test_a_state_has_one_colour_everywhere(results):
    curves = result_figures(results["risk"])["exceedance-drift"], result_figures(results["damper"])["tuning-curve"]
    for figure in curves:
        colours = {trace.name: trace.line.color for trace in figure.data if trace.mode == "lines"}
        assert colours == {"nominal": NOMINAL, "prior": PRIOR, "updated": PALETTE[0]}


def test_exceedance_curves_mark_the_threshold_and_the_target(results):
    figure = result_figures(results["risk"])["exceedance-drift"]
    threshold, target = figure.layout.shapes
    assert (threshold.x0, target.y0) == pytest.approx((0.0133, norm.sf(2)))
    marked = {trace.name: trace.y[0] for trace in figure.data if trace.mode == "markers"}
    assert marked == {state: estimate.pf for state, estimate in results["risk"].limits["drift"].items()}


def test_the_diamond_is_at_the_lowest_point_of_the_tuning_curve(results):
    figure = result_figures(results["damper"])["tuning-curve"]
    curve, diamond = (trace for trace in figure.data if trace.name == "updated" and trace.mode != "none")
    assert figure.layout.yaxis.type == "log"
    assert (diamond.x[0], diamond.y[0]) == (curve.x[np.argmin(curve.y)], min(curve.y))


def test_contours_are_not_transposed(results):
    contour, computed, best = result_figures(results["both"])["contours-nominal"].data
    row, column = np.unravel_index(np.argmin(contour.z), np.shape(contour.z))
    assert np.shape(contour.z) == (3, 5)
    assert len(set(zip(computed.x, computed.y, strict=True))) == 15
    assert np.min(contour.z) <= contour.contours.start < contour.contours.end <= np.max(contour.z)
    assert (contour.x[column], contour.y[row]) == (best.x[0], best.y[0])


@pytest.mark.parametrize(("count", "first"), [(1, "marginals"), (10, "marginals"), (50, "intervals")])
def test_many_parameters_are_all_shown_but_only_the_correlated_in_the_matrix(results, count, first):
    draws = np.random.default_rng(1).normal(0.7, 0.01, (count, 500))
    draws[-1] = 1.4 - draws[0]
    samples = {f"k{index}": values.tolist() for index, values in enumerate(draws)}
    parameters = dict.fromkeys(samples, results["updated"].parameters["lower"])
    figures = posterior_figures(results["updated"].model_copy(update={"samples": samples, "parameters": parameters}))
    assert next(iter(figures)) == first
    assert all(name in figures[first].to_json() for name in samples)
    if count > 1:
        names = {axis.title.text for axis in figures["scatter-matrix"].select_xaxes()} - {None}
        assert len(names) == 6
        assert {"k0", f"k{count - 1}"} <= names


def test_previews_place_samples_in_their_prior_and_sort_points():
    samples = SamplesPreview(samples={"k": [2, 3]}, prior_ranges={"k": (1, 5)}, nominal={"k": 4})
    shown = {trace.name: list(trace.x) for trace in preview_figure(samples).data}
    assert shown == {"prior": [0, 1], "samples": [0.25, 0.5], "nominal": [0.75]}
    curves = CurvesPreview(x_label="f_hz", y_label="P", lines={"prior": Line(x=[2, 1], y=[0.2, 0.1])})
    assert list(preview_figure(curves).data[0].y) == [0.1, 0.2]


def test_the_drawing_has_the_golden_mode_of_two_equal_storeys():
    model, golden = example("frame").study, (1 + 5**0.5) / 2
    rate = (2.9e7 / 20000) ** 0.5 / (2 * np.pi)
    assert nominal_frequencies_hz(model) == pytest.approx([rate / golden, rate * golden])
    figure = structure_figure(model, ["roof"])
    ground, floor, roof = next(trace.x for trace in figure.data if trace.line.color == PALETTE[0])
    assert (roof - ground) / (floor - ground) == pytest.approx(golden)
    assert [list(trace.y) for trace in figure.data if trace.name == "sensor"] == [[2]]


def test_a_building_on_bearings_is_drawn_with_their_mode_and_tried_devices_leave_the_modes_alone():
    model = example("isolated_building").study
    labels = [each.text for each in structure_figure(model).layout.annotations]
    assert labels == [f"{each:.3g} Hz" for each in nominal_frequencies_hz(model)]
    frame = example("frame").study
    bare, tried = (structure_figure(frame, added=each) for each in ((), frame.analyses["damper"].add_devices))
    assert [list(trace.y) for trace in tried.data if trace.name == "device to try"] == [[2, 2]]
    assert bare.layout.annotations == tried.layout.annotations


def test_a_plan_has_a_column_at_each_crossing_of_the_grid():
    shown = {trace.name: trace for trace in model_figures(example("friction_building").study)["floor-plan"].data}
    assert set(zip(shown["column"].x, shown["column"].y, strict=True)) == {
        (x, y) for x in range(-21, 22, 6) for y in range(-15, 16, 6)
    }
    assert shown["shaking"].x == pytest.approx(shown["shaking"].y)


def test_axes_have_the_units_of_parameters_and_variables(results):
    matrix = result_figures(results["updated"])["scatter-matrix"]
    assert {axis.title.text for axis in matrix.select_xaxes()} == {"lower (factor)", "upper", None}
    assert result_figures(results["damper"])["tuning-curve"].layout.xaxis.title.text == "damper_hz (Hz)"


def test_a_second_learned_state_keeps_its_colour_where_it_is_alone(results):
    analyses = {"first": {}, "second": {}, "a": {"states": ["first"]}, "b": {"state": "second"}}
    provenance = results["risk"].provenance.model_copy(update={"study": {"analyses": analyses}})
    assert state_colours(["second"], results["risk"].model_copy(update={"provenance": provenance})) == {
        "nominal": NOMINAL,
        "prior": PRIOR,
        "first": PALETTE[0],
        "second": PALETTE[1],
    }


def test_the_timeline_divides_by_the_baseline_and_rings_a_crossed_target():
    def point(year, mean, beta):
        stiffness = ParameterPoint(mean=mean, low=mean - 1, high=mean + 1, informed=True, loss_probability=0.5)
        missed = {"meets_target": beta > 3, "crossed": beta < 3, "target_beta": 3}
        limit = LimitPoint(state="updated", pf=norm.sf(beta), beta=beta, upper_bound=False, **missed)
        known = {"frequencies_hz": [2], "frequencies_std_hz": [0.1], "level": "sound", "outdated": False, "label": ""}
        date = datetime(year, 1, 1, tzinfo=UTC)
        return TimelinePoint(id=str(year), date=date, parameters={"k": stiffness}, limits={"drift": limit}, **known)

    points = [point(1990, 10, 3.5), point(1992, 8, 2.5)]
    figures = timeline_figures(Timeline(share=0.1, baseline="1990", points=points, alerts=[], warnings=[]))
    assert figures["parameters"].data[0].y == (1, 0.8)
    assert [trace.y for trace in figures["reliability"].data if trace.name == "target crossed"] == [(2.5,)]


def test_the_report_holds_answers_warnings_inputs_and_what_repeats_it(results):
    report = html_report(results)
    body = report[report.rindex("<body>") :]
    for result in results.values():
        assert result.summary().headline in body
    assert "The model and its modes" in body
    assert body.count("Plotly.newPlot") == 1 + sum(len(result_figures(result)) for result in results.values())
    assert results["updated"].provenance.records["event"] in body
    assert "clough_penzien" in body
    assert MARKUP not in report
    assert "<script src" not in body


def test_arviz_opens_the_posterior(results):
    import arviz_base
    import xarray

    tree = arviz_base.convert_to_datatree(xarray.open_datatree(io.BytesIO(posterior_netcdf(results["updated"]))))
    assert tree.posterior["lower"].dims == ("chain", "draw")
    assert tree.posterior["lower"].values[0].tolist() == results["updated"].samples["lower"]
    with pytest.raises(tremora.InputError, match="no posterior"):
        posterior_netcdf(results["risk"])
