import ast
import contextlib
import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["TRIALNB_PROGRESS"] = "0"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no worker is left with one of them after the others have finished."""
    first = ("tests/browser/", "notebooks/", "tests/notebooks/", "tests/reporting/", "tests/planning/")
    items.sort(key=lambda item: [not item.nodeid.startswith(each) for each in first])


def pytest_collection_finish():
    """The libraries and the tests last to the end, so the garbage collector need not go through them again."""
    gc.freeze()


@pytest.fixture(scope="session")
def real_data():
    """Find a file of real patient data, which is not ours to ship; skip the test where it is absent."""
    folder = Path(os.environ.get("TRIALNB_REAL_DATA", Path(__file__).parents[2] / "shared" / "data"))

    def find(name):
        if not (folder / name).exists():
            pytest.skip(f"{name} cannot be redistributed; set TRIALNB_REAL_DATA to a folder that holds it")
        return folder / name

    return find


@pytest.fixture
def without_a_kernel(monkeypatch):
    """Run a report's template in this process, for tests of what it says and not of how it is run."""
    import nbformat
    from papermill.parameterize import parameterize_notebook

    from trialnb.reporting import api, notebooks_folder

    def execute(template, parameters, folder):
        notebook = nbformat.read(notebooks_folder() / "reports" / f"{template}.ipynb", 4)
        notebook.metadata.papermill = {}
        for cell in notebook.cells:
            cell.metadata.setdefault("tags", [])
        notebook = parameterize_notebook(notebook, {k: v for k, v in parameters.items() if v is not None})
        namespace = {}
        with contextlib.chdir(folder):
            for cell in (each for each in notebook.cells if each.cell_type == "code"):
                code = ast.parse(cell.source)
                last = code.body.pop() if code.body and isinstance(code.body[-1], ast.Expr) else None
                exec(ast.unparse(code), namespace)
                if last and (shown := eval(ast.unparse(last), namespace)) is not None:
                    data = {"text/plain": repr(shown), "text/html": shown._repr_html_()}
                    cell.outputs = [nbformat.v4.new_output("display_data", data)]
        return notebook

    monkeypatch.setattr(api, "execute", execute)
