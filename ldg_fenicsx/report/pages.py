"""report.html: one self-contained page."""

import base64
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined

from ldg_fenicsx import __version__
from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.io.writing import write_whole
from ldg_fenicsx.kinds import model_named
from ldg_fenicsx.report import effects, joint, posterior, tables
from ldg_fenicsx.report.methods import methods_text
from ldg_fenicsx.report.saving import Drawing, Exhibit
from ldg_fenicsx.report.table import ReportTable
from ldg_fenicsx.runs.summary import quantities
from ldg_fenicsx.runs.warnings import SEVERE
from ldg_fenicsx.storage.result import WholeResult
from ldg_fenicsx.storage.study import Study


@dataclass(frozen=True)
class Page:
    """A report before its figures are drawn: tables and exhibits by heading, with None for no item."""

    title: str
    sections: Mapping[str, Sequence[ReportTable | Exhibit | None]]
    summary: Mapping[str, Any] | None = None
    study: Study | None = None
    methods: str = ""

    @property
    def exhibits(self) -> list[Exhibit]:
        """The figures, the slowest first, so that ranks which take them in turn finish together."""
        found = [item for items in self.sections.values() for item in items if isinstance(item, Exhibit)]
        return sorted(found, key=lambda exhibit: -exhibit.effort)


def run_page(stored: WholeResult) -> Page:
    """Return the report of a run, whether it is finished or not."""
    summary = stored.result.summary
    profiles = [posterior.profile_exhibit(stored.profiles, summary)] if stored.profiles else []
    sections: dict[str, list[Any]] = {
        "": [
            tables.answer_table(summary),
            joint.budget_table(summary),
            effects.effects_table(summary),
            effects.left_out_table(summary),
        ],
        **_fit_sections(summary, stored.study, stored.sd_fields[0]),
        "Posterior": [*posterior.posterior_exhibits(stored), *profiles],
        "Chains": [tables.convergence_table(summary), *posterior.chain_exhibits(stored)],
    }
    return Page(
        model_named(stored.study.wiring.configs[0].model).title,
        sections,
        summary=summary,
        study=stored.study,
        methods=methods_text(summary),
    )


def profile_page(summary: Mapping[str, Any], study: Study, profiles: Mapping[str, Any]) -> Page:
    """Return the report of a fit with no draws."""
    answer = [
        tables.profile_table(summary),
        joint.budget_table(summary),
        effects.effects_table(summary),
        effects.left_out_table(summary),
    ]
    sections = {
        "": [*answer, posterior.profile_exhibit(profiles, summary)],
        **_fit_sections(summary, study),
    }
    return Page("Profile likelihoods", sections, summary=summary, study=study, methods=methods_text(summary))


def _fit_sections(
    summary: Mapping[str, Any], study: Study, sd_field: Floats | None = None
) -> dict[str, list[Any]]:
    is_checked = summary["mesh_shifts"] is not None
    if not study.is_joint:
        (only,) = study.experiments
        figures = only.kind.figures
        exhibits = [figures.comparison(only), *figures.details(only, summary["fit"], sd_field)]
        return {"Fit": [tables.checks_table(summary) if is_checked else None, *exhibits]}
    sections: dict[str, list[Any]] = {"Experiments": [joint.experiments_table(summary)]}
    if is_checked:
        sections["Experiments"] += [
            posterior.agreement_exhibit(summary),
            ReportTable("Mesh", [], [tables.mesh_row(summary)]),
        ]
    for entry, experiment in zip(summary["experiments"], study.experiments, strict=True):
        sections[
            f"Experiment {entry['experiment']}: {entry['file'] or 'synthetic'}, state {entry['state']}"
        ] = [
            joint.own_values_table(entry) if "parameters" in entry else None,
            tables.checks_table(entry) if is_checked else None,
            experiment.kind.figures.comparison(experiment),
        ]
    return sections


def write_page(folder: Path, page: Page, drawings: Sequence[Drawing] | None = None) -> None:
    """Write report.html, and the figures in figures/. They are drawn here unless `drawings` has them."""
    drawings = drawings or [exhibit.drawn() for exhibit in page.exhibits]
    by_name = {exhibit.name: drawing for exhibit, drawing in zip(page.exhibits, drawings, strict=True)}
    shutil.rmtree(folder / "figures", ignore_errors=True)
    content = {
        heading: [
            item if isinstance(item, ReportTable) else _save(folder, item, by_name[item.name])
            for item in items
            if item
        ]
        for heading, items in page.sections.items()
    }
    study = page.study
    text = rendered(
        "page.html",
        methods=page.methods,
        has_open_effects=page.methods
        and page.summary
        and effects.open_effects(page.summary, quantities(page.summary)),
        title=page.title,
        sections=content,
        summary=page.summary,
        config=study
        and yaml.safe_dump(
            _without_empty(study.config), sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        versions=(study and study.record.get("versions")) or {"ldg-fenicsx": __version__},
    )
    write_whole(folder / "report.html", text)


def rendered(template: str, **content: Any) -> str:
    """Return one of the package's templates, filled in. All text is escaped."""
    environment = Environment(
        loader=PackageLoader("ldg_fenicsx.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(severe=SEVERE, **content)


def _save(folder: Path, exhibit: Exhibit, drawing: Drawing) -> dict[str, Any]:
    write_whole(folder / "figures" / f"{exhibit.name}.png", drawing.png)
    write_whole(folder / "figures" / f"{exhibit.name}.pdf", drawing.pdf)
    return {
        "name": exhibit.name,
        "caption": exhibit.caption,
        "png": base64.b64encode(drawing.png).decode(),
        "width": round(96 * drawing.inches),
    }


def _without_empty(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {key: _without_empty(part) for key, part in value.items() if part not in (None, [], {})}
