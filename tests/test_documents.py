"""The README's examples, and the code that runs examples. Building the book runs the manual's."""

import re
import sys
from pathlib import Path

import pytest
from trialbook.examples import BLOCK, ExampleError, in_process, run, user_environment, with_outputs

from tests.documents import MANUAL, README, ROOT

ENVIRONMENT = user_environment(Path(sys.executable).parent)
IN_BASH = pytest.mark.skipif(sys.platform == "win32", reason="the examples are run by bash")


@IN_BASH
def test_the_readme_s_examples_run_as_written(tmp_path):
    assert "Enrol " in with_outputs(README.read_text(), tmp_path, ENVIRONMENT, in_process)
    assert (tmp_path / "plan.html").exists()


@IN_BASH
def test_each_command_is_followed_by_what_it_prints(tmp_path):
    shell = "cat > two <<'END'\nfirst\n\nsecond\nEND\ntail -n 1 \\\n  two\n\necho careful >&2\ntouch silent\n"
    page = f"```bash\n{shell}```\n\n```python\nn = 6\nn * 7  # shown\n```\n\n```python\nprint(n)\n```\n"
    shown = with_outputs(page, tmp_path, ENVIRONMENT)
    assert re.findall(r":class: printed\n\n(.*)", shown) == ["second", "careful", "42", "6"]
    assert [code for _, code in BLOCK.findall(shown)] == [
        "cat > two <<'END'\nfirst\n\nsecond\nEND\ntail -n 1 \\\n  two\n",
        "echo careful >&2\n",
        "touch silent\n",
        "n = 6\nn * 7  # shown\n",
        "print(n)\n",
    ]


def test_printed_prose_is_wrapped_and_a_table_s_row_is_not(tmp_path):
    prose, row = " ".join(["word"] * 30), "  ".join(["cell"] * 30)
    shown = with_outputs("```bash\ntrue\n```\n", tmp_path, ENVIRONMENT, lambda *_: f"{prose}\n\n{row}\n")
    assert f"{' '.join(['word'] * 20)}\n{' '.join(['word'] * 10)}\n\n{row}\n" in shown


@IN_BASH
@pytest.mark.parametrize(
    ("language", "code", "said"),
    [
        ("bash", "false | cat", "false"),
        ("python", "1 / 0", "ZeroDivision"),
        ("bash", "echo $PWD/a", "a path"),
    ],
)
@pytest.mark.parametrize("call", [run, in_process])
def test_an_example_that_fails_or_prints_a_path_is_refused(language, code, said, call, tmp_path):
    with pytest.raises(ExampleError, match=said):
        with_outputs(f"```{language}\n{code}\n```\n", tmp_path, ENVIRONMENT, call)


@IN_BASH
def test_a_page_called_in_process_shows_what_it_does_in_a_shell(tmp_path):
    command = "trialnb size counts --rate 2 --theta 0.5 \\\n  --reduction '50%'\n"
    page = f"```bash\n{command}```\n\n```python\nimport sys\n6 * 7\nprint('careful', file=sys.stderr)\n```\n"
    assert with_outputs(page, tmp_path, ENVIRONMENT, in_process) == with_outputs(page, tmp_path, ENVIRONMENT)
    page = "```bash\ntrialnb size counts --pilot absent.csv --reduction 0.5\n```\n"
    with pytest.raises(ExampleError, match=r"trialnb: .*absent"):
        with_outputs(page, tmp_path, ENVIRONMENT, in_process)


@pytest.mark.parametrize("page", [README, *ROOT.glob("book/*.md"), *MANUAL], ids=lambda page: page.stem)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:|(?:\.\./)?(?:reference|ledger)/)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
