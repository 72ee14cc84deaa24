"""Ambient vibration, the engineer's own model and traffic, from the dashboard."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.monitoring.ambient import ambient_file, uniform_modes
from tests.monitoring.studies import OWN_FILES, building, lognormal, own_model, simple_span
from tremora.records import SourceFile
from tremora.study.documents import write_document

pytestmark = pytest.mark.browser

KEPT = "plot => plot._fullData.find((trace) => trace.name === 'kept').x"


def click_on_mode(tab, frequency, trace):
    """With the mouse, on the point of this trace that is nearest to the frequency."""
    plot = tab.plot("stabilisation")
    plot.scroll_into_view_if_needed()
    place = """(plot, [wanted, name]) => {
        const { x, y, yaxis } = plot._fullData.find((trace) => trace.name === name);
        const gaps = Array.from(x, (each) => Math.abs(each - wanted)), at = gaps.indexOf(Math.min(...gaps));
        const across = plot._fullLayout.xaxis, up = plot._fullLayout[yaxis.replace("y", "yaxis")];
        const box = plot.getBoundingClientRect();
        return [x[at], box.x + across._offset + across.d2p(x[at]), box.y + up._offset + up.d2p(y[at])];
    }"""
    (nearest_hz, *point), before = plot.evaluate(place, [frequency, trace]), len(plot.evaluate(KEPT))
    tab.page.mouse.move(*point)
    expect(plot.locator(".hovertext")).to_contain_text(f"{nearest_hz:.4g} Hz")
    tab.page.mouse.down()
    tab.page.mouse.up()
    tab.page.wait_for_function(f"plot => ({KEPT})(plot).length !== {before}", arg=plot.element_handle())


def test_a_mode_is_dropped_on_the_diagram_and_the_update_goes_without_it(tab, client):
    # Three storeys at 80 % of their design stiffness, and a fourth peak that no shear building has.
    frequencies, shapes = uniform_modes(3, 2 * np.sin(np.pi / 14) * 400**0.5 / (2 * np.pi))
    record = client.upload_record(ambient_file([*frequencies, 2.6], np.vstack([shapes, [0.6, -0.6, 0.6]])))
    measured = {f"f{floor}": f"r.c{floor}" for floor in (1, 2, 3)}
    document = building([1] * 3, ["500 * k"] * 3) | {"parameters": {"k": lognormal()}}
    document["records"] = {"r": {"id": record.id}}
    document["analyses"] = {
        "modes": {"kind": "identify_modes", "channels": list(measured.values()), "max_order": 30},
        "updated": {
            "kind": "update",
            "data": [{"kind": "modal", "identified": "modes", "measured": measured}],
            "sampler": {"samples": 200},
        },
    }
    study = client.create_study(f"# From the drawings of 1974.\n{write_document(json.loads(json.dumps(document)))}")
    first = client.wait(client.start_job(study.id).id, 120)
    assert "these data need 4 modes, and the model has 3" in first.problems[0].message

    tab.open(f"/results/{first.results['modes']}")
    run = tab.page.get_by_role("button", name="Run with these modes")
    click_on_mode(tab, frequencies[0], "kept")
    expect(run).to_be_enabled()
    click_on_mode(tab, frequencies[0], "dropped")
    expect(run).to_be_disabled()
    click_on_mode(tab, 2.6, "kept poles")
    assert tab.plot("stabilisation").evaluate(KEPT) == pytest.approx(frequencies, rel=0.01)
    run.click()
    second = client.job(tab.finish_job())
    assert (second.study_id, "drop_hz" in client.study(study.id).text) == (study.id, True)
    assert client.study(study.id).text.startswith("# From the drawings of 1974.")
    assert client.result_data(second.results["updated"]).parameters["k"].mean == pytest.approx(0.8, rel=0.01)

    # The first job ran on an earlier text, so a choice that starts from it must not replace the study.
    tab.open(f"/results/{first.results['modes']}")
    shape = tab.plot("shapes").locator(".js-line").first
    at_rest = shape.get_attribute("d")
    tab.page.get_by_text("Play").click(force=True)
    expect(shape).not_to_have_attribute("d", at_rest)
    tab.page.get_by_role("checkbox").nth(0).focus()
    tab.page.keyboard.press("Space")
    run.click()
    tab.sees("saved in a copy")
    assert client.study(study.id).text == second.text


def test_uploaded_matrices_and_runs_are_picked_in_the_forms(tab, client, tmp_path):
    for name, content in OWN_FILES.items():
        (tmp_path / name).write_bytes(content)
    client.upload_attachment(SourceFile("runs.csv", b"an earlier table of the same name"))
    tab.open("/attachments")
    tab.upload(*(tmp_path / name for name in OWN_FILES))
    for name in OWN_FILES:
        tab.page.get_by_role("link", name=name).first.wait_for()
    document, exact_beta = own_model({name: {} for name in OWN_FILES})
    del document["structure"]["mass"][0]["variable"]
    tab.open("/studies/new")
    tab.step("YAML")
    tab.type("The study as YAML", json.dumps(document))
    tab.step("2 Structure")
    for part, name in (("Stiffness 1", "spring.mtx"), ("Mass 1", "model.npz")):
        tab.choose("Uploaded file", name, tab.page.get_by_role("group", name=part, exact=True))
    tab.type("Variable", "M", tab.page.get_by_role("group", name="Mass 1", exact=True))
    tab.step("6 Analyses")
    times = [each.created_at for each in client.attachments().items if each.name == "runs.csv"]
    label = f"runs.csv ({len(times)} of {len(times)}, {max(times):%Y-%m-%d %H:%M} UTC)"
    tab.choose("Uploaded file", label, tab.page.get_by_role("group", name="fit", exact=True))
    tab.sees("Ready to run.")
    tab.press("Run")
    job = client.job(tab.finish_job())
    tab.open(f"/results/{job.results['risk']}")
    shown = tab.page.get_by_role("row").filter(has_text="updated").first.get_by_role("cell").nth(4).inner_text()
    assert float(shown) == pytest.approx(exact_beta, abs=0.1)


def test_the_index_under_traffic_is_shown(tab, client):
    document, exact_beta = simple_span()
    tab.open(f"/studies/{client.create_study(json.dumps(document)).id}")
    tab.press("Run")
    tab.finish_job()
    shown = tab.plot("indices").evaluate("plot => plot._fullData.map((trace) => trace.x[0])")
    assert shown == pytest.approx([exact_beta] * 2, abs=0.25)
