"""nbval runs the notebooks. These tests cover what it passes in silence, and show that it can fail."""

import os
import re
import shutil
import subprocess
import sys

import nbformat
import papermill
import pytest

from tests.notebooks.refresh import CHAPTERS, NOTEBOOKS

# For a paper's chapter: a file of the package, a formula in it, and a mistake that someone might make.
MISTAKES = {
    # The difference of two means has the variance of only one.
    "01_petkau_foundations": ("designs/continuous/__init__.py", "sqrt(control + treated", "sqrt(control"),
    # ANCOVA takes the correlation for R².
    "02_chappell_white_matter": ("designs/continuous/__init__.py", "-(v[0, 1] ** 2)", "-v[0, 1]"),
    # A treated patient keeps the share of lesions that should have gone.
    "03_sormani_lesion_counts": ("designs/lesions/__init__.py", "(1 - each, sign)", "(each, sign)"),
    # A change has the error of only one measurement.
    "04_van_den_elskamp_mtr": (
        "designs/multilevel/__init__.py",
        '2 * self.variance("var_residual")',
        'self.variance("var_residual")',
    ),
    # A score that equals the band's median counts as good.
    "05_pais_sliding_dichotomy": ("simulation/bands.py", "(score < target", "(score <= target"),
}


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_chapter_is_stored_whole(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert not any("NBVAL" in cell.source or "nbval" in str(cell.metadata) for cell in cells)
    assert not any(output.get("name") == "stderr" or output.output_type == "error" for output in outputs)
    texts = [output.get("text") or output.data["text/plain"] for output in outputs]
    assert any(text.startswith("Sliders:") for text in texts)
    assert not re.search(
        r"/tmp/|/home/|/work/|ipykernel|0x[0-9a-f]{6}|^\.\.+ |rows x \d+ col", "\n".join(texts), re.M
    )


@pytest.mark.parametrize("path", CHAPTERS[1:], ids=lambda path: path.stem)
def test_every_chapter_after_the_opening_page_has_parameters_and_checks_them(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    (place,) = (place for place, cell in enumerate(cells) if "parameters" in cell.metadata.get("tags", ()))
    assert "check_parameters(globals())" in cells[place + 1].source


def with_mistake(chapter, folder):
    """Put a copy of the package, with one formula broken, in `folder`. Gives a function that runs a module there."""
    file, right, wrong = MISTAKES[chapter]
    source = shutil.copytree(NOTEBOOKS.parent / "trialnb", folder / "trialnb") / file
    assert source.read_text().count(right) == 1
    source.write_text(source.read_text().replace(right, wrong))
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    return lambda *arguments: subprocess.run(
        [sys.executable, "-m", *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )


def test_a_wrong_formula_fails_verify(tmp_path):
    verify = with_mistake("01_petkau_foundations", tmp_path)("trialnb", "verify", "--paper", "chappell")
    assert verify.returncode == 1
    assert "No longer" in verify.stdout


@pytest.mark.parametrize("chapter", MISTAKES)
def test_a_wrong_formula_fails_its_paper_s_chapter(chapter, tmp_path):
    for name in (f"{chapter}.ipynb", "conftest.py"):
        shutil.copy(NOTEBOOKS / name, tmp_path)
    nbval = with_mistake(chapter, tmp_path)(
        "pytest", "-p", "nbval.plugin", "--nbval", "--nbval-current-env", "-x", f"{chapter}.ipynb"
    )
    assert re.search(r"1 failed, \d+ passed", nbval.stdout)
    # A number must have changed, or a check failed. A crash would show nothing.
    assert re.search(r"Cell outputs differ|AssertionError", nbval.stdout)


def test_a_chapter_refuses_a_parameter_that_is_misspelt_in_papermill(tmp_path):
    chapter = NOTEBOOKS / "07_stopping_early_and_no_worse.ipynb"
    notebook = nbformat.read(chapter, 4)
    # Only the imports, the parameters and their check, as the cells before them would just take time.
    wanted = re.compile(r"^import |^dropout = |check_parameters", re.M)
    notebook.cells = [
        cell for cell in notebook.cells if cell.cell_type == "code" and wanted.search(cell.source)
    ]
    said = "“droput” is not a parameter of this notebook. Did you mean `dropout`?"
    with pytest.raises(papermill.PapermillExecutionError, match=re.escape(said)):
        papermill.execute_notebook(
            notebook, tmp_path / "out.ipynb", {"looks": 3, "droput": 0.2}, progress_bar=False
        )
