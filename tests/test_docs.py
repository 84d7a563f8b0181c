"""The manual's examples run, and it describes what there is."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

import compare
import emt
import faultwave
import phasor

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "reports/index.md", *sorted(ROOT.glob("docs/*.md"))]


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, cli):
    text, names, printed = page.read_text(encoding="utf-8"), {}, ""
    for language, file, body in re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if file:
            Path(file).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(body, names)
        elif language == "text" and printed and not body.startswith("faultwave"):
            assert body.strip() in " ".join(printed.split())
        for command, status in re.findall(
            r"^faultwave (.*?)(?: +# exits (\d))?$", body * (language == "sh"), re.MULTILINE
        ):
            done = cli(*shlex.split(command))
            assert done.status == int(status or 0), f"{command}\n{done.out}{done.err}"
            printed = done.out
    for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
        target = (page.parent / path).read_text(encoding="utf-8")
        assert not anchor or anchor in [
            heading.lower().replace(" ", "-") for heading in re.findall(r"^#+ (.*)", target, re.MULTILINE)
        ]


def test_the_manuals_key_tables_are_up_to_date():
    with_key_tables = runpy.run_path(ROOT / "docs/key_tables.py")["with_key_tables"]
    text = text_of("case-file.md")
    assert with_key_tables(text) == text, "Run `make docs`."
    without_shunts = re.sub(r"### `\[shunts.*?(?=^#)", "", text, flags=re.MULTILINE | re.DOTALL)
    assert "### `[shunts" not in without_shunts
    assert sorted(re.findall(r"^\| `.*", with_key_tables(without_shunts), re.MULTILINE)) == sorted(
        re.findall(r"^\| `.*", text, re.MULTILINE)
    )


@pytest.mark.parametrize("package", [faultwave, phasor, emt, compare])
def test_the_public_names_are_those_in_the_manual(package):
    section = text_of("python.md").split(f"\n## {package.__name__}\n")[1].split("\n## ")[0]
    for name in package.__all__:
        assert getattr(package, name)
        assert re.search(rf"`{name}[`(]", section), name


def test_the_notebook_runs(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=120, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in data for data in shown) == 3
    assert any("√2 times too large" in data.get("text/plain", "") for data in shown)
