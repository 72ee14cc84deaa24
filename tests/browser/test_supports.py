"""Supports that move on their own, forces and flexible bases, set through the forms."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import tremora
from tests.support.browser import dashboard_tab
from tests.support.shared import SHARED, needs_shared
from tremora.records import SourceFile
from tremora.study.documents import write_document
from tremora_frontend.forms.rewriting import plain_document

pytestmark = pytest.mark.browser

BRIDGE = """
version: 1
name: Two spans on three supports
parameters:
  bent: {distribution: lognormal, median: 1, cov: 0.5}
structure:
  kind: beam
  nodes:
    west: {x: 0, support: pinned}
    span: {x: 20}
    bent: {x: 40, spring: 2e8 * bent}
    east: {x: 70, spring: 4e8}
  rigidity: 5e11
  mass_per_length: 14000
  damping: {kind: modal, ratio: 0.05}
responses:
  mid_span: {quantity: acceleration, at: span}
  bent_top: {quantity: acceleration, at: bent}
"""
BUILDING = """
version: 1
name: A shaker on the roof
structure: {kind: shear_building, masses: [2e4, 2e4], stiffnesses: [3e7, 3e7], damping: {kind: modal, ratio: 0.05}}
responses: {roof: {quantity: acceleration, at: 2}}
analyses: {shaken: {kind: simulate}}
"""


def noise_file(name, channels):
    values = np.random.default_rng(1).standard_normal((750, len(channels))) * np.hanning(750)[:, None]
    rows = [",".join(map(str, [0.02 * step, *row])) for step, row in enumerate(values)]
    return SourceFile(name, "\n".join([",".join(["time (s)", *channels]), *rows]).encode())


def simulated_bridge(folder):
    """The bent is 0.6 times as stiff as the study takes it to be."""
    supports, study = ("west", "bent", "east"), plain_document(BRIDGE)
    study["parameters"]["bent"]["median"] = 0.6
    shaken = {"kind": "simulate", "inputs": {name: f"soil.{name}" for name in supports}, "noise": 0.05}
    study |= {"records": {"soil": {}}, "analyses": {"shaken": shaken}}
    soil = tremora.read_record(noise_file("soil.csv", [f"{name} (m/s2)" for name in supports]))
    result = tremora.run(tremora.parse_study(study), records={"soil": soil}, seed=1)["shaken"]
    (folder / "two_spans.csv").write_bytes(result.to_csv())
    return folder / "two_spans.csv"


def start_study(tab, file, study):
    """As with a study from the command line, whose record `quake` is a path."""
    tab.open("/records")
    tab.upload(file)
    tab.plot("traces")
    tab.press("Start a study")
    tab.step("YAML")
    tab.type("The study as YAML", write_document(study | {"records": {"quake": {"file": file.name}}}))
    tab.step("1 Records")
    tab.choose("An uploaded record", file.name)
    tab.press("Use this record")
    tab.settle()


def document_of(tab):
    tab.step("YAML")
    return plain_document(tab.field("The study as YAML").input_value())


def drive_supports(tab, channels, within=None):
    for number, (support, channel) in enumerate(channels.items()):
        tab.press("Add a support" if number else "+ Support inputs", within)
        tab.choose(f"Channel of {support}", channel, within)


def read_report(tab, browser, folder, *texts):
    (folder / "report.html").write_bytes(tab.download("Download the report"))
    with dashboard_tab(browser, tab.url, offline=True) as reader:
        reader.page.goto((folder / "report.html").as_uri())
        for text in texts:
            expect(reader.page.locator("figure").get_by_text(text, exact=True).first).to_be_visible()
        assert reader.faults == []


def test_a_bridge_on_three_supports_from_its_file_to_a_report(tab, browser, client, tmp_path):
    update = {"kind": "update", "data": [{"kind": "time_history", "measured": {}}], "sampler": {"samples": 200}}
    start_study(tab, simulated_bridge(tmp_path), plain_document(BRIDGE) | {"analyses": {"updated": update}})
    tab.step("3 Sensors")
    for name in ("mid_span", "bent_top"):
        tab.choose(name, name)
    drive_supports(tab, {"west": "input_west", "bent": "input_bent"})
    tab.sees("the support 'east' would have no motion")
    tab.press("Add a support")
    tab.choose("Channel of east", "input_east")
    tab.sees("Ready to run.")
    expect(tab.page.get_by_role("button", name="Add a support")).to_have_count(0)
    expect(tab.plot("structure").locator(".textpoint")).to_have_text(["input_west", "input_bent", "input_east"])

    tab.step("2 Structure")
    tab.type("Name of east", "abutment")
    tab.step("1 Records")
    tab.type("Name", "event")
    inputs = {"west": "event.input_west", "bent": "event.input_bent", "abutment": "event.input_east"}
    assert document_of(tab)["analyses"]["updated"]["data"][0]["inputs"] == inputs
    tab.press("Run")
    job = client.job(tab.finish_job())
    assert np.mean(client.result_data(job.results["updated"]).samples["bent"]) == pytest.approx(0.6, rel=0.03)
    read_report(tab, browser, tmp_path, "input_west", "input_east")


@needs_shared
def test_painter_street_from_its_file_to_a_report(tab, browser, client, tmp_path):
    written = plain_document((SHARED / "field/supports/painter_street.yaml").read_text())
    bare = {key: part for key, part in written.items() if key != "analyses"}
    start_study(tab, SHARED / "field/records/painter-street/2019-06-23.csv", bare)
    supports = {"west": "west_ground", "bent": "footing", "east": "east_ground"}
    tab.step("3 Sensors")
    tab.press("Update the model from records")
    drive_supports(tab, supports)
    for name in ("west_deck", "bent_top", "east_deck"):
        tab.choose(name, name)
    tab.sees("Ready to run.")
    tab.plot("spectrum-check")
    tab.step("6 Analyses")
    for name, kind in (("analysis_1", "Simulate"), ("analysis_2", "Reliability")):
        tab.press("Add to analyses")
        tab.choose("Kind", kind, tab.page.get_by_role("group", name=name, exact=True))
        tab.settle()
    drive_supports(tab, supports, tab.page.get_by_role("group", name="analysis_1", exact=True))
    tab.page.locator(".mantine-MultiSelect-input", has=tab.field("States")).click()
    for state in ("nominal", "updated"):
        tab.page.get_by_role("option", name=state, exact=True).click()
    tab.page.keyboard.press("Escape")
    tab.sees("Ready to run.")
    analyses = document_of(tab)["analyses"]
    assert list(analyses.values()) == [written["analyses"][name] for name in ("updated", "design", "risk")]
    tab.press("Run")
    job = client.job(tab.finish_job())
    assert len(client.result_data(job.results["updated"]).fits) == 3
    read_report(tab, browser, tmp_path, *supports.values(), "support bent")


def test_a_weighted_force_on_a_flexible_base(tab, client, tmp_path):
    file = noise_file("shaker.csv", ["first (m/s2)", "second (m/s2)"])
    (tmp_path / file.name).write_bytes(file.content)
    start_study(tab, tmp_path / file.name, plain_document(BUILDING))
    tab.step("2 Structure")
    expect(tab.field("Bending rigidity")).to_be_hidden()
    tab.type("Storey heights", "3")
    tab.press("+ Flexible base")
    soil = {
        "Sway": {"Stiffness": "2e8", "Mass": "3e4", "Damping": "1e6"},
        "Rocking": {"Stiffness": "5e9", "Inertia": "2e5", "Damping": "1e7"},
    }
    for part, settings in soil.items():
        tab.press(f"+ {part}")
        for label, text in settings.items():
            tab.type(label, text, tab.page.get_by_role("group", name=re.compile(f"^{part}")))
    tab.step("6 Analyses")
    tab.page.get_by_text("More settings").click()
    tab.press("+ Forces")
    tab.choose("Channel of 2", "first")
    tab.press("Weighted sum")
    tab.type("Weight of term 1 of 2", "500")
    tab.press("Add a channel")
    tab.type("Weight of term 2 of 2", "-250")
    tab.choose("Point 1", "1")
    tab.sees("force at 1: 500 first − 250 second")
    tab.sees("Ready to run.")
    assert document_of(tab)["analyses"]["shaken"]["forces"] == {"1": {"quake.first": 500, "quake.second": -250}}
    tab.press("Run")
    tab.open(f"/results/{client.job(tab.finish_job()).results['shaken']}")
    titles = tab.plot("histories").locator(".infolayer > g[class^=g-y] text")
    expect(titles).to_have_text([re.compile("^force at 1"), re.compile("^roof")])


def test_a_matrix_that_cannot_be_read_is_named_in_the_editor(tab, client):
    matrix = {"matrix": {"id": client.upload_attachment(SourceFile("torn.mtx", b"%%MatrixMarket torn")).id}}
    structure = {"kind": "matrices", "stiffness": [matrix], "mass": [matrix], "influence": [1], "dofs": {"top": 1}}
    study = plain_document(BUILDING)
    study["structure"] = structure | {"damping": study["structure"]["damping"]}
    study["responses"]["roof"]["at"] = "top"
    study["hazard"] = {"kind": "white_noise", "spectral_density": 0.01, "duration": 10}
    tab.open("/studies/new")
    tab.step("YAML")
    tab.type("The study as YAML", write_document(study))
    for step in ("6 Analyses", "2 Structure"):
        tab.step(step)
    tab.sees(re.compile(r"cannot be drawn yet\. .*stiffness\[0\].*torn\.mtx"))
    expect(tab.page.locator("#study-problems")).to_contain_text("torn.mtx")
