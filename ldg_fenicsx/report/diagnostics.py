"""The tables by which to judge a fit: the chains' convergence, and the checks at the best fit."""

from collections.abc import Mapping

from ldg_fenicsx.checks.records import Residuals, Shift
from ldg_fenicsx.report.naming import as_text, shown_unit, with_unit
from ldg_fenicsx.report.numbers import NO_NUMBER, number
from ldg_fenicsx.report.table import ReportTable, equilibrium_rows
from ldg_fenicsx.storage.summaries import Overview, RunSummary

# Only so many correlations are listed, the strongest first.
_MAX_CORRELATIONS = 10
# A smaller factor on the noise from correlated residuals is not worth a mention.
_MIN_NOISE_FACTOR = 1.2
_CONVERGENCE_HEADER = (
    "",
    "median",
    "95% interval for the chains' mean",
    "MCSE",
    "bulk ESS",
    "tail ESS",
    "R-hat",
    "KS tests rejected",
)


def convergence_table(summary: RunSummary) -> ReportTable:
    """Return each parameter's Monte Carlo error and convergence."""
    rows = []
    for name, entry in summary["parameters"].items():
        unit = shown_unit(name, entry)
        tests = summary["stationarity"][name]
        row = [
            with_unit(name, unit.name),
            unit.estimate(entry["median"], entry["sd"], entry["interval"]),
            unit.interval(entry["mean_interval"], entry["mcse"]),
            unit.error(entry["mcse"]),
            _formatted(entry["ess"], ",.0f"),
            _formatted(entry["ess_tail"], ",.0f"),
            _formatted(entry["rhat"], ".3f"),
            f"{tests['rejected']} of {tests['tests']}",
        ]
        rows.append(row)
    note = run_line(summary)
    if correlations := _strongest_correlations(summary):
        note += f" Correlations: {', '.join(correlations)}."
    return ReportTable("Convergence", _CONVERGENCE_HEADER, rows, note)


def run_line(summary: RunSummary) -> str:
    """Return a sentence on how the draws were made."""
    sampler = summary["sampler"]
    line = (
        f"{summary['chains']} × {summary['draws']:,} draws by the {sampler['method']} sampler in"
        f" {summary['seconds']:.1f} s"
    )
    if summary["acceptance_rate"] is not None:
        line += f", {summary['acceptance_rate']:.0%} accepted"
    line += f"; {summary['forward_solves']:,} solves, {summary['failed_solves']:,} failed."
    if error := sampler.get("surrogate_error"):
        line += f" The surrogate errs by up to {error:.1g} in the log-likelihood."
    return line


def checks_table(experiment: Overview, mesh_shifts: Mapping[str, Shift] | None = None) -> ReportTable:
    """Return the checks of one experiment. Only a fit of it alone has `mesh_shifts` to add to them."""
    rows = [["Observations", f"{experiment['observations']:,}"]]
    if experiment["residuals"]:
        rows.append(["Residuals", _residuals_text(experiment["residuals"])])
    if mesh_shifts is not None:
        rows.append(mesh_row(mesh_shifts))
    if experiment["fit"]:
        rivals = [f"{rival['state']} ({rival['margin']:,.1f})" for rival in experiment["other_states"]]
        rows.append(["Other states (loss in log-likelihood)", ", ".join(rivals) or "none fitted"])
        rows += equilibrium_rows(experiment["fit"])
    return ReportTable("Checks at the best fit", [], rows)


def mesh_row(shifts: Mapping[str, Shift]) -> list[str]:
    """Return a row that says how far a finer mesh moves each estimate."""
    texts = []
    for name, shift in shifts.items():
        percent = 100 * shift["relative"]
        texts.append(f"{as_text(name)} {percent:+.2g}% ({abs(shift['sds']):.2g} sd)")
    return ["Shift on a refined mesh", ", ".join(texts) or "not measured"]


def _formatted(value: float | None, specification: str) -> str:
    return format(value, specification) if value else NO_NUMBER


def _strongest_correlations(summary: RunSummary) -> list[str]:
    by_pair = {}
    for name, row in summary["correlation"].items():
        for other, correlation in row.items():
            if name < other and correlation is not None:
                by_pair[name, other] = correlation
    strongest_first = sorted(by_pair, key=lambda pair: -abs(by_pair[pair]))

    texts = []
    for name, other in strongest_first[:_MAX_CORRELATIONS]:
        to_two_decimals = number(by_pair[name, other], sd=0.1)
        texts.append(f"{as_text(name)} and {as_text(other)} {to_two_decimals}")
    return texts


def _residuals_text(residuals: Residuals) -> str:
    text = f"{residuals['size']:.2f} times the noise level"
    factor = residuals["inflation"] ** 0.5
    if factor > _MIN_NOISE_FACTOR:
        text += f", and correlated as if it were {factor:.2g} times larger"
    return text
