"""`ldg check`."""

from ldg_fenicsx.config.loading import ConfigSource, load_case, load_config, sweep_cases
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.runs.inputs import Inputs

_KINDS = {"tensor": "Q", "scaled": "Q in arbitrary units", "angle": "angles alone"}


def check(config: ConfigSource) -> str:
    """Read and validate a config and all its files, with no solve. Returns what was understood, as text."""
    loaded = load_config(config)
    if not loaded.sweep:
        return _describe(loaded)
    descriptions, problems = [], []
    for number, case in enumerate(sweep_cases(loaded), 1):
        try:
            descriptions.append(f"Case {number}: {case}\n{_describe(load_case(loaded, case))}")
        except InputError as error:
            problems.append(f"sweep, case {number}: {error}")
    if problems:
        raise InputError("\n".join(problems))
    return "\n\n".join(descriptions)


def _describe(config: Config) -> str:
    inputs = Inputs(config)
    lines = [
        f"Mesh: {len(inputs.space.mesh.triangles):,} triangles, P{inputs.space.degree},"
        f" {inputs.space.nodes.size:,} unknowns"
    ]
    if config.data is None:
        return "\n".join(
            [*lines, f"No data: ready for 'ldg solve' at {_listed(inputs.values(truth_first=False))}"]
        )
    observations = None if inputs.synthetic else inputs.measured
    if observations:
        lines.append(f"Data: {len(observations.points):,} points, {_KINDS[observations.kind]}")
        lines += [f"Note: {notice.message}" for notice in observations.notices]
    else:
        lines.append(f"Data: synthetic, at {_listed(inputs.values(truth_first=True))}")
    prior, _ = inputs.prior(observations)
    lines.append(f"Inferred: {', '.join(prior.names)}")
    sampler = config.sampler
    return "\n".join(
        [*lines, f"Sampler: {sampler.method}, {sampler.chains} chains of {sampler.draws:,} draws"]
    )


def _listed(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in values.items())
