"""The manual and the layout, against the code."""

import ast
import inspect
import re
import subprocess
import sys

import pytest
import yaml
from support import ROOT

import ldg_fenicsx as ldg
from ldg_fenicsx.runs.warnings import SEVERE

PACKAGE, DOCS = ROOT / "ldg_fenicsx", ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_public_names_have_docstrings_in_whole_sentences():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_"):
                if "overload" in map(ast.unparse, node.decorator_list):
                    continue
                docstring = ast.get_docstring(node) or ""
                assert len(docstring.split()) > 2 and "." in docstring, (path.name, node.name)


def test_help_documents_the_arguments_results_and_errors_of_the_public_functions():
    for name in ldg.__all__:
        function = getattr(ldg, name)
        if inspect.isfunction(function):
            text, signature = inspect.getdoc(function), inspect.signature(function)
            assert all(f"    {argument}: " in text for argument in signature.parameters), name
            assert "Raises:" in text and ("Returns:" in text) == (signature.return_annotation is not None), (
                name
            )


def test_help_loads_nothing_heavy():
    script = "import sys, ldg_fenicsx.cli; print({'numpy', 'pydantic', 'mpi4py', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_config_reference_is_the_schema_s():
    made = subprocess.check_output([sys.executable, ROOT / "scripts" / "config_reference.py"], text=True)
    assert made == (DOCS / "config.md").read_text()


def test_every_warning_and_public_name_is_documented():
    source = "".join(path.read_text() for path in PACKAGE.rglob("*.py"))
    severe, notes = (DOCS / "warnings.md").read_text().split("## Notes")
    for code in set(re.findall(r'Notice\(\s*"(\w+)"', source)) | set(SEVERE):
        assert f"`{code}`" in (severe if code in SEVERE else notes)
    for name in ldg.__all__:
        assert getattr(ldg, name) and f"`{name}" in (DOCS / "python.md").read_text()


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *DOCS.glob("*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (page.name, name, anchor)


@pytest.mark.slow
def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks("python.md", "python")), names)
    assert names["result"].draws["alpha"].mean() == pytest.approx(
        names["sampler"].get_chain()[..., 0].mean(), rel=0.05
    )


@pytest.mark.slow
def test_the_optics_example_leads_back_to_its_parameters(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = {"domain": {"cells": 6}, "state": "D1", "checks": {"mesh": False}}
    ldg.solve(model | {"parameters": {"alpha": 0.01, "beta": 1}}, ".")
    exec(blocks("optics.md", "python")[0], {})
    summary = ldg.profile(model | yaml.safe_load(blocks("optics.md", "yaml")[0]), "fit")
    assert summary["parameters"]["alpha"]["likeliest"] == pytest.approx(0.01, rel=0.01)


def test_the_model_s_examples_are_valid():
    lines = [
        line
        for block in blocks("model.md", "yaml")
        for line in block.splitlines()
        if line.startswith(("domain", "boundary")) and ".msh" not in line
    ]
    assert len(lines) == 6
    for line in lines:
        assert "ready" in ldg.check(yaml.safe_load(line) | {"parameters": {"alpha": 0.01, "beta": 1}})


@pytest.mark.slow
def test_the_uncertain_inputs_example_gives_its_budget(tmp_path):
    config = yaml.safe_load(blocks("inputs.md", "yaml")[0].replace("0.004", "4.0e-3"))
    budget = ldg.profile(config | {"checks": {"mesh": False}}, tmp_path)["error_budget"]
    header, *rows = (line.split() for line in blocks("inputs.md", "text")[0].splitlines())
    for source, *shares in rows:
        assert [f"{budget[name][source]:.1%}" for name in header] == shares
