"""The list of records, and uploading them."""

import dash_mantine_components as dmc

from tremora_frontend.commands import Fields, button, calls, command, fields, navigate, notify, open_dialog, refresh
from tremora_frontend.listings import records_table
from tremora_frontend.pages.importing import open_import
from tremora_frontend.service import address, api, api_address
from tremora_frontend.uploads import drop_zone
from tremora_frontend.widgets import PAGE_SIZE, Query, View, card, empty, link, offset_of, page, pager, warnings_alert


def records(query: Query) -> View:
    search = query.get("search") or None
    listed = api().records(search=search, limit=PAGE_SIZE, offset=offset_of(query))
    content = card(search_box("records", search), records_table(listed.items), pager(listed, "records", query))
    if not listed.total and not search:
        content = empty("No records yet", "Drop a file above, or open an example on the first page.")
    lead = "Measured motion. The original files are kept as they are."
    return page("Records", record_drop_zone(), content, lead=lead, actions=[link("Other files", "attachments")])


def record_drop_zone(structure_id: str | None = None) -> View:
    text = "CSV and Excel, PEER, CSMIP, COSMOS, K-NET, miniSEED, TDMS, MAT and more, zipped or not."
    form = {"keep_unreadable": "true", "structure_id": structure_id}
    return drop_zone(
        "Drop records here, or click to choose", text, api_address("records"), "files", records_uploaded, **form
    )


def search_box(path: str, search: str | None) -> View:
    box = dmc.TextInput(
        name="search", value=search or "", placeholder="Name", w=260, **{"aria-label": "Search by name"}
    )
    go = button("Search", calls(search_list, path=path), primary=True, writes=False, variant="default")
    return fields(box, go, className="actions")


@command
def search_list(given: Fields, path: str) -> None:
    navigate(address(path, search=given["search"].strip() or None))


@command
def records_uploaded(given: Fields, ids: list[str], refusals: list[str]) -> None:
    waiting = [each for each in ids if api().record(each).status != "ready"]
    if len(ids) == 1 and not refusals:
        navigate(address("records", ids[0]))
    else:
        refresh()
    if refusals:
        open_dialog("Not every file was uploaded" if ids else "Nothing was uploaded", warnings_alert(refusals))
    elif waiting:
        open_import(given, waiting[0], waiting[1:])
    else:
        notify(f"{len(ids)} records were read." if len(ids) > 1 else "The record was read.")
