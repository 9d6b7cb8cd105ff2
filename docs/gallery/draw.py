"""Redraws the pictures of docs/gallery.md, each from a figure on its template's page.

Needs the package (`pip install .`), playwright and pillow from PyPI, and `chromium` on the PATH.
"""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import fluxgrid

HERE = Path(__file__).parent

# Each template, and the start of the title of its figure.
FIGURES = {
    "nafems-t4": "T",
    "contact-wall": "T",
    "inclusion": "T",
    "aquifer": "u",
    "permeability": "head",
    "dam": "saturation",
    "infiltration": "water_content",
    "cavity": "|velocity|",
    "conjugate-heat": "T",
    "smith-hutton": "c",
    "gray-scott": "v",
    "cylinder": "von_mises",
    "consolidation": "p",
    "floating-electrode": "u",
    "thermistor": "T",
    "diode": "current into",
    "diode-delaunay": "potential",
    "heterojunction": "conduction_band",
    "mosfet": "electrons",
    "l-shape": "u",
    "wave-front": "mesh",
    "fichera": "u",
}


def main(names: list[str]) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1000, "height": 800})
        for name in names:
            page.set_content(fluxgrid.run(HERE.parents[1] / "configs" / f"{name}.toml").html())
            page.add_style_tag(content="html { background: white } .slider { visibility: hidden }")
            figures = page.locator("figure:visible").all()
            figure = next(f for f in figures if (f.text_content() or "").strip().startswith(FIGURES[name]))
            picture = Image.open(io.BytesIO(figure.screenshot())).convert("RGB")
            picture.quantize(160, dither=Image.Dither.NONE).save(HERE / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(FIGURES))
