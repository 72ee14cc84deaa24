"""Takes the pictures in docs/images from a real service: python scripts/take-screenshots.py"""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from tests.support.browser import Dashboard, chromium, dashboard_tab  # noqa: E402
from tests.support.service import running_service  # noqa: E402
from tremora.examples import example  # noqa: E402


def save(tab: Dashboard, name: str, height: int) -> None:
    tab.page.set_viewport_size({"width": 1280, "height": height})
    tab.page.mouse.move(0, 0)
    tab.page.evaluate("scrollTo(0, 0); document.activeElement.blur()")
    tab.settle()
    tab.page.wait_for_timeout(1500)
    picture = Image.open(io.BytesIO(tab.page.screenshot(style=".mantine-Notifications-root { display: none }")))
    # A palette makes the file a third of the size.
    picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(ROOT / "docs/images" / name, optimize=True)


def follow_the_tutorial(tab: Dashboard, record: Path) -> None:
    tab.open("/records")
    tab.upload(record)
    tab.plot("traces")
    save(tab, "record.png", 760)

    tab.press("Start a study")
    tab.type("Storeys", "2")
    tab.choose("Ground channel", "ground")
    tab.choose("Roof channel", "roof")
    tab.press("Make a starting model")
    tab.plot("structure")
    tab.step("3 Sensors")
    tab.choose("floor1", "floor")
    tab.step("2 Structure")
    tab.plot("spectrum-check")
    save(tab, "study.png", 920)

    tab.press("Run")
    tab.finish_job()
    tab.press("All plots and tables")
    tab.plot("fit")
    save(tab, "result.png", 860)


def run_the_bridge(tab: Dashboard) -> None:
    tab.open()
    tab.press(f"Open {example('bridge').study.name}")
    tab.press("Run")
    tab.finish_job()
    tab.page.get_by_role("link", name="All plots and tables").last.wait_for()
    tab.plot("tuning-curve")
    save(tab, "dashboard.png", 800)


def main() -> None:
    (ROOT / "docs/images").mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        running_service() as service,
        chromium() as browser,
        dashboard_tab(browser, service.url) as tab,
    ):
        source = example("frame").record_files()["event"]
        (Path(folder) / source.name).write_bytes(source.content)
        follow_the_tutorial(tab, Path(folder) / source.name)
        run_the_bridge(tab)


if __name__ == "__main__":
    main()
