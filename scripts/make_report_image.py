"""Write docs/images/report.png, the first screen of the report in docs/first-run.md. It needs chromium."""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import cosim

IMAGE = Path(__file__).parents[1] / "docs" / "images" / "report.png"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        report = cosim.run("campus", folder, report=False).write_report()
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.goto(report.as_uri())
        height = page.evaluate("document.querySelector('.sankey').getBoundingClientRect().bottom")
        screenshot = page.screenshot(clip={"x": 20, "y": 0, "width": 1240, "height": height + 8})
    Image.open(io.BytesIO(screenshot)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        IMAGE, optimize=True
    )


if __name__ == "__main__":
    main()
