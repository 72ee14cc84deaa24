"""Leaving a page while it is still at work."""

import pytest
from playwright.sync_api import expect

from tremora.records import SourceFile

pytestmark = pytest.mark.browser

HOLD_NEXT_UPLOAD = """() => {
    const send = XMLHttpRequest.prototype.send;
    XMLHttpRequest.prototype.send = function (body) {
        XMLHttpRequest.prototype.send = send;
        window.releaseUpload = () => {
            delete window.releaseUpload;
            send.call(this, body);
        };
    };
}"""
ASKS_BEFORE_CLOSING = "() => !dispatchEvent(new Event('beforeunload', { cancelable: true }))"


def start_held_upload(tab, *files):
    tab.page.evaluate(HOLD_NEXT_UPLOAD)
    tab.upload(*files)
    tab.page.wait_for_function("window.releaseUpload !== undefined")


def dismiss(tab, notice):
    tab.press("Close", notice)
    # A notice under the pointer would stay, and cover the next test's page.
    tab.page.mouse.move(0, 0)


def test_an_upload_outlives_its_page_tells_what_is_not_read_and_disturbs_nothing(tab, client, tmp_path):
    (tmp_path / "carried-on.csv").write_text("time (s),top (g)\n" + "".join(f"{i / 100},{i % 3}\n" for i in range(50)))
    (tmp_path / "hollow.csv").write_text("")
    tab.open("/records")
    start_held_upload(tab, tmp_path / "carried-on.csv", tmp_path / "hollow.csv")
    tab.open("/studies/new")
    tab.step("2 Structure")
    tab.type("Storeys", "7")

    tab.page.evaluate("releaseUpload()")
    tab.sees("Uploaded: carried-on")
    unread = tab.page.get_by_role("alert").filter(has_text="hollow")
    expect(unread).to_contain_text("Not read yet")
    tab.settle()
    assert tab.page.url.endswith("/studies/new")
    assert tab.field("Storeys").input_value() == "7"
    assert client.records(search="carried-on").total == 1
    dismiss(tab, unread)


def test_an_upload_shows_its_progress_on_any_page_and_closing_the_tab_asks_first(tab, tmp_path):
    (tmp_path / "slow.mtx").write_text("%%MatrixMarket")
    tab.open("/attachments")
    start_held_upload(tab, tmp_path / "slow.mtx")
    tab.open("/structures")
    status = tab.page.locator("#upload-status")
    expect(status).to_contain_text("Sending slow.mtx")
    assert tab.page.evaluate(ASKS_BEFORE_CLOSING)

    tab.open("/attachments")
    tab.page.evaluate("releaseUpload()")
    expect(tab.page.get_by_role("link", name="slow.mtx")).to_be_visible()
    expect(status).to_be_hidden()
    assert not tab.page.evaluate(ASKS_BEFORE_CLOSING)


def test_an_upload_that_ends_leaves_an_open_dialog_open_and_tells_what_was_refused(tab, client, tmp_path):
    client.upload_attachment(SourceFile("older.mtx", b"older"))
    (tmp_path / "newer.mtx").write_text("newer")
    (tmp_path / "void.mtx").write_text("")
    tab.open("/attachments")
    start_held_upload(tab, tmp_path / "newer.mtx", tmp_path / "void.mtx")
    tab.press("Delete")
    tab.sees("Delete this file?")
    tab.page.evaluate("releaseUpload()")
    tab.sees("Uploaded: newer.mtx")
    tab.settle()
    expect(tab.page.get_by_role("dialog")).to_be_visible()
    refusal = tab.page.get_by_role("alert").filter(has_text="Not uploaded: void.mtx")
    expect(refusal).to_contain_text("the file is empty")
    assert "status of 422" in tab.faults.pop(), "Chromium logs the refusal itself"

    tab.press("Close", tab.page.get_by_role("dialog"))
    dismiss(tab, refusal)
    expect(tab.page.get_by_role("dialog")).to_be_hidden()
    (tmp_path / "newest.mtx").write_text("newest")
    tab.upload(tmp_path / "newest.mtx")
    expect(tab.page.get_by_role("link", name="newest.mtx")).to_be_visible()


def test_a_page_that_is_still_drawn_after_its_stores_are_gone_raises_no_error(tab):
    """Dash forgets a page's components a moment before the browser stops drawing them."""
    tab.open("/structures")
    tab.page.evaluate(
        """() => document.body.insertAdjacentHTML("beforeend", `<div id="lingering" data-stream="/api/v1/events">
            <button data-action='{"form": "study"}'>Lingering</button></div>`)"""
    )
    with tab.page.expect_response("**/api/v1/events"):
        tab.press("Lingering")
    tab.page.wait_for_timeout(1000)
    tab.page.evaluate("lingering.remove()")
    assert tab.faults == []
