"""report.html: one self-contained page."""

import base64
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined

from ldg_fenicsx import __version__
from ldg_fenicsx.files import write_whole
from ldg_fenicsx.report import curves, fields, tables
from ldg_fenicsx.report.saving import Exhibit, save_figure
from ldg_fenicsx.report.tables import Table
from ldg_fenicsx.runs.equilibrium import Equilibrium
from ldg_fenicsx.runs.result import Archive
from ldg_fenicsx.runs.study import Study
from ldg_fenicsx.runs.summary import SEVERE


def write_run_page(folder: Path, archive: Archive) -> None:
    summary, study = archive.result.summary, archive.study
    is_checked = summary["complete"]
    sections: dict[str, list[Any]] = {
        "": [tables.answer_table(summary)],
        "Posterior": [
            *curves.posterior_exhibits(archive),
            *([curves.profile_exhibit(archive.profiles, summary["truth"])] if is_checked else []),
        ],
        "Fit": [
            *([tables.checks_table(summary)] if is_checked else []),
            *fields.fit_exhibits(study, summary["fit"]["defects"] if is_checked else [], archive.sd_field),
        ],
        "Chains": [tables.convergence_table(summary), *curves.chain_exhibits(archive)],
    }
    write_page(folder, "Landau-de Gennes parameters", sections, summary=summary, study=study)


def write_profile_page(
    folder: Path, summary: Mapping[str, Any], study: Study, profiles: Mapping[str, Any]
) -> None:
    sections = {
        "": [tables.profile_table(summary), curves.profile_exhibit(profiles, summary["truth"])],
        "Fit": [tables.checks_table(summary), *fields.fit_exhibits(study, summary["fit"]["defects"])],
    }
    write_page(folder, "Profile likelihoods", sections, summary=summary, study=study)


def write_landscape_page(
    folder: Path, solutions: Sequence[Equilibrium], branches: Sequence[Sequence[Mapping[str, Any]]]
) -> None:
    values = ", ".join(f"{name} = {value:g}" for name, value in solutions[0].parameters.items())
    items = [
        Exhibit(
            "gallery",
            "The solutions in rising energy: order, director and defects.",
            fields.gallery(solutions),
        ),
        Exhibit(
            "bifurcation",
            "Each solution followed in alpha until its branch folds or the range ends.",
            curves.bifurcation_figure(branches),
        ),
        tables.landscape_table([each.summary for each in solutions]),
    ]
    write_page(folder, f"Solutions at {values}", {"": items})


def write_page(
    folder: Path,
    title: str,
    sections: Mapping[str, Iterable[Any]],
    *,
    summary: Mapping[str, Any] | None = None,
    study: Study | None = None,
) -> None:
    """`sections` holds tables and exhibits by heading. The exhibits are saved in figures/ too."""
    shutil.rmtree(folder / "figures", ignore_errors=True)
    content = {
        heading: [item if isinstance(item, Table) else _save(folder, item) for item in items]
        for heading, items in sections.items()
    }
    environment = Environment(
        loader=PackageLoader("ldg_fenicsx.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("page.html").render(
        title=title,
        sections=content,
        summary=summary,
        severe=SEVERE,
        config=study
        and yaml.safe_dump(
            _without_empty(study.config), sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        versions=(study and study.record.get("versions")) or {"ldg-fenicsx": __version__},
    )
    write_whole(folder / "report.html", page)


def _save(folder: Path, exhibit: Exhibit) -> dict[str, Any]:
    path = folder / "figures" / f"{exhibit.name}.png"
    save_figure(exhibit.figure, path)
    save_figure(exhibit.figure, path.with_suffix(".pdf"))
    return {
        "name": exhibit.name,
        "caption": exhibit.caption,
        "png": base64.b64encode(path.read_bytes()).decode(),
        "width": round(96 * exhibit.figure.get_figwidth()),
    }


def _without_empty(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {key: _without_empty(each) for key, each in value.items() if each not in (None, [], {})}
