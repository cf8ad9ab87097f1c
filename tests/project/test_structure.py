"""What the linter of imports cannot see: the engine names no kind, and no class does too much."""

import ast
import importlib
import inspect
import pkgutil
import subprocess
import sys
from functools import cached_property

from support import ROOT

import ldg_fenicsx as ldg
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.config.shared import fields_of_all_kinds
from ldg_fenicsx.kinds import all_kinds, kinds_by_model

ENGINE = "config equations parameters forward measurement inference problem checks storage runs report"
# The first stored format had one model, which its reader must know.
ENGINE_FILES = [
    path
    for package in ENGINE.split()
    for path in (ROOT / "ldg_fenicsx" / package).rglob("*.py")
    if path.name != "version1.py"
]


def nodes_of_the_engine(kind):
    for path in ENGINE_FILES:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, kind):
                yield f"{path.parent.name}/{path.name}:{node.lineno}", node


def test_the_engine_has_no_name_of_a_kind_or_a_model():
    names = {*kinds_by_model(), *(kind.name for kind in all_kinds()), "curve"}
    assert [place for place, node in nodes_of_the_engine(ast.Constant) if node.value in names] == []


def test_the_engine_reads_no_key_of_a_kind():
    keys = fields_of_all_kinds(()).keys() - Config.model_fields.keys()
    assert {"cell", "boundary", "material"} <= keys
    assert [
        place
        for place, node in nodes_of_the_engine(ast.Attribute)
        if node.attr in keys and ast.unparse(node.value).endswith("config")
    ] == []


def test_the_engine_names_no_model_s_parameters():
    names = {"alpha", "beta", "tau", "bend_over_splay", "anchoring", "K1", "K3"}
    found = [place for place, node in nodes_of_the_engine(ast.Constant) if node.value in names]
    assert found == []


def test_no_class_has_much_over_twenty_public_methods():
    """Inherited ones count too, and properties, but not those of other libraries."""
    kinds_of_method = (property, cached_property, classmethod, staticmethod)
    counts = {}
    for found in pkgutil.walk_packages(ldg.__path__, "ldg_fenicsx."):
        if found.name.endswith("__main__"):
            continue
        for cls in vars(importlib.import_module(found.name)).values():
            if inspect.isclass(cls) and cls.__module__ == found.name:
                ours = [base for base in cls.__mro__ if base.__module__.startswith("ldg_fenicsx")]
                members = {name: member for base in ours for name, member in vars(base).items()}
                counts[cls.__name__] = sum(
                    not name.startswith("_")
                    and (inspect.isfunction(member) or isinstance(member, kinds_of_method))
                    for name, member in members.items()
                )
    assert counts["ForwardModel"] > 5
    assert {name: count for name, count in counts.items() if count > 22} == {}


def test_checking_a_config_and_its_data_needs_neither_dolfinx_nor_matplotlib():
    script = (
        "import sys, ldg_fenicsx as ldg\n"
        "for name in sys.argv[1:]: ldg.check(name)\n"
        "print({'dolfinx', 'matplotlib'} & set(sys.modules))"
    )
    configs = [ROOT / "ldg_fenicsx" / "examples" / name for name in ("demo.yaml", "cell.yaml")]
    assert subprocess.check_output([sys.executable, "-c", script, *configs], text=True).strip() == "set()"
