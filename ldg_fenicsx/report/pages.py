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
from ldg_fenicsx.checks.records import ProfileCurve
from ldg_fenicsx.io.writing import write_whole
from ldg_fenicsx.kinds import model_named
from ldg_fenicsx.report import diagnostics, effects, joint, tables
from ldg_fenicsx.report.chains import chain_exhibits
from ldg_fenicsx.report.likelihood import agreement_exhibit, profile_exhibit
from ldg_fenicsx.report.methods import methods_text
from ldg_fenicsx.report.posterior import posterior_exhibits
from ldg_fenicsx.report.saving import Drawing, Exhibit
from ldg_fenicsx.report.table import ReportTable
from ldg_fenicsx.runs.summary import quantities
from ldg_fenicsx.runs.warnings import SEVERE
from ldg_fenicsx.storage.result import WholeResult
from ldg_fenicsx.storage.study import Study
from ldg_fenicsx.storage.summaries import FitSummary, RankingSummary

# None is a table or a figure that a report does not have, and is skipped.
type Item = ReportTable | Exhibit | None
type Sections = dict[str, list[Item]]

_CSS_PIXELS_PER_INCH = 96


@dataclass(frozen=True)
class Page:
    """A report before its figures are drawn.

    Attributes:
        title: Its title.
        sections: Its tables and figures, by heading. The first heading is usually empty.
        summary: The summary whose warnings head the page.
        study: The problem whose config and versions end it.
        methods: The sentences for a methods section.
        has_open_effects: Whether the intervals leave out effects that the data does not rule out.
    """

    title: str
    sections: Mapping[str, Sequence[Item]]
    summary: FitSummary | RankingSummary | None = None
    study: Study | None = None
    methods: str = ""
    has_open_effects: bool = False

    @property
    def exhibits(self) -> list[Exhibit]:
        """The figures, the slowest first, so that ranks which take them in turn finish together."""
        found = []
        for items in self.sections.values():
            found += [item for item in items if isinstance(item, Exhibit)]
        return sorted(found, key=lambda exhibit: -exhibit.effort)


def run_page(stored: WholeResult) -> Page:
    """Return the report of a run, whether it is finished or not."""
    summary = stored.result.summary
    study = stored.study
    sections: Sections = {
        "": [tables.answer_table(summary), *_error_tables(summary)],
        **_fit_sections(summary, study, stored.sd_fields[0]),
        "Posterior": [*posterior_exhibits(stored)],
        "Chains": [diagnostics.convergence_table(summary), *chain_exhibits(stored)],
    }
    if stored.profiles:
        sections["Posterior"].append(profile_exhibit(stored.profiles, summary))
    model = model_named(study.wiring.configs[0].model)
    return _page_of_fit(model.title, sections, summary, study)


def profile_page(summary: FitSummary, study: Study, profiles: Mapping[str, ProfileCurve]) -> Page:
    """Return the report of a fit with no draws."""
    sections: Sections = {
        "": [tables.profile_table(summary), *_error_tables(summary), profile_exhibit(profiles, summary)],
        **_fit_sections(summary, study, sd_field=None),
    }
    return _page_of_fit("Profile likelihoods", sections, summary, study)


def write_page(folder: Path, page: Page, drawings: Sequence[Drawing] | None = None) -> None:
    """Write report.html, and the figures in figures/.

    Args:
        folder: The output folder.
        page: The report.
        drawings: The files of `page.exhibits`, in that order. By default they are drawn here.
    """
    exhibits = page.exhibits
    drawings = drawings or [exhibit.drawn() for exhibit in exhibits]
    shutil.rmtree(folder / "figures", ignore_errors=True)
    saved = {}
    for exhibit, drawing in zip(exhibits, drawings, strict=True):
        saved[exhibit.name] = _save(folder, exhibit, drawing)

    sections = {}
    for heading, items in page.sections.items():
        sections[heading] = [
            saved[item.name] if isinstance(item, Exhibit) else item for item in items if item
        ]

    study = page.study
    versions = study.record.get("versions") if study else None
    text = rendered(
        "page.html",
        title=page.title,
        summary=page.summary,
        has_open_effects=page.has_open_effects,
        sections=sections,
        methods=page.methods,
        config=_config_as_yaml(study) if study else None,
        versions=versions or {"ldg-fenicsx": __version__},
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


def _page_of_fit(title: str, sections: Sections, summary: FitSummary, study: Study) -> Page:
    return Page(
        title,
        sections,
        summary=summary,
        study=study,
        methods=methods_text(summary),
        has_open_effects=bool(effects.open_effects(summary, quantities(summary))),
    )


def _error_tables(summary: FitSummary) -> list[Item]:
    """Return the tables that say where the errors of an answer come from."""
    return [
        joint.budget_table(summary),
        effects.effects_table(summary),
        effects.left_out_table(summary),
    ]


def _fit_sections(summary: FitSummary, study: Study, sd_field: Floats | None) -> Sections:
    """Return the sections that compare the best fit with the data.

    Args:
        summary: That of a run or a profile.
        study: The problem and its best fit.
        sd_field: The posterior sd of the first experiment's Q (node, component), if it was stored.

    Returns:
        One section, or for a joint fit an overview and then one for each experiment.
    """
    if study.is_joint:
        return _joint_sections(summary, study)
    (experiment,) = study.experiments
    figures = experiment.kind.figures
    items: list[Item] = []
    mesh_shifts = summary["mesh_shifts"]
    is_checked = mesh_shifts is not None
    if is_checked:
        items.append(diagnostics.checks_table(summary, mesh_shifts))
    items.append(figures.comparison(experiment))
    items += figures.details(experiment, summary["fit"], sd_field)
    return {"Fit": items}


def _joint_sections(summary: FitSummary, study: Study) -> Sections:
    overview: list[Item] = [joint.experiments_table(summary)]
    # These are None until the fit is checked.
    mesh_shifts = summary["mesh_shifts"]
    if mesh_shifts is not None:
        overview.append(agreement_exhibit(summary))
        overview.append(ReportTable("Mesh", [], [diagnostics.mesh_row(mesh_shifts)]))

    sections = {"Experiments": overview}
    for own, experiment in zip(summary["experiments"], study.experiments, strict=True):
        items: list[Item] = []
        if "parameters" in own:
            items.append(joint.own_values_table(own))
        if mesh_shifts is not None:
            items.append(diagnostics.checks_table(own))
        items.append(experiment.kind.figures.comparison(experiment))
        data = own["file"] or "synthetic"
        sections[f"Experiment {own['experiment']}: {data}, state {own['state']}"] = items
    return sections


def _save(folder: Path, exhibit: Exhibit, drawing: Drawing) -> dict[str, Any]:
    """Write a figure's files, and return what the template needs to show it."""
    write_whole(folder / "figures" / f"{exhibit.name}.png", drawing.png)
    write_whole(folder / "figures" / f"{exhibit.name}.pdf", drawing.pdf)
    return {
        "name": exhibit.name,
        "caption": exhibit.caption,
        "png": base64.b64encode(drawing.png).decode(),
        "width": round(_CSS_PIXELS_PER_INCH * drawing.inches),
    }


def _config_as_yaml(study: Study) -> str:
    config = _without_empty(study.config)
    return yaml.safe_dump(config, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _without_empty(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {key: _without_empty(part) for key, part in value.items() if part not in (None, [], {})}
