"""The examples give the answers of theory, and the Python in the manual runs."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def example(name):
    return runpy.run_path(str(ROOT / "python" / "examples" / name))


def test_the_scikit_fem_system_converges_with_second_order():
    error = example("scikit_fem_system.py")["error"]
    assert error(5) / error(6) == pytest.approx(4, rel=0.01)


def test_the_fit_finds_the_values_behind_the_readings():
    assert example("fit_conductivity.py")["fit"]() == pytest.approx({"insulation": 0.04, "transfer": 8}, rel=0.01)


def test_the_gallery_names_every_template():
    named = re.findall(r"\(\.\./configs/([\w-]+)\.toml\)", (ROOT / "docs" / "gallery.md").read_text("utf-8"))
    assert set(named) == {path.stem for path in (ROOT / "configs").glob("*.toml")}


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manual_runs(page):
    blocks = re.findall("```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    Path("page.py").write_text("\n".join(blocks), "utf-8")
    runpy.run_path("page.py")
