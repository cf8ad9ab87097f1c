"""`ldg check`."""

import itertools
import logging
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ldg_fenicsx.cell.data.splitting import with_a_case_for_each_curve
from ldg_fenicsx.config.loading import ConfigSource, load_case, load_config, sweep_cases
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.io.writing import refuse_to_overwrite, write_whole
from ldg_fenicsx.problem.cost import describe_cost
from ldg_fenicsx.problem.layout import preview_layout
from ldg_fenicsx.problem.setup import Reading, Setup, read_files, set_up, true_values

if TYPE_CHECKING:
    from ldg_fenicsx.report.figures import PreviewRow

log = logging.getLogger(__name__)

_MAX_ROWS_DRAWN = 12
_CELLS_BY_DIMENSION = {1: "intervals", 2: "triangles", 3: "tetrahedra"}


def check(config: ConfigSource, *, plot: str | PathLike[str] | None = None, overwrite: bool = False) -> str:
    """Read and validate a config and all its files, with no solve. It needs no DOLFINx.

    Args:
        config: A YAML file, a mapping, or the result of `load_config`.
        plot: A PNG file in which to draw the data as it was read, under the domain's outline and walls. It
            is drawn even if the data then proves to miss the domain.
        overwrite: Whether `plot` may replace a file that is no picture of ldg's.

    Returns:
        What was understood, as text: the mesh, the data with any notes on it, and what will be inferred.

    Raises:
        InputError: If the config or a file is not valid. In a sweep it names every case that is not.
    """
    loaded = with_a_case_for_each_curve(load_config(config))
    picture = None if plot is None else _Picture(Path(plot), overwrite=overwrite)
    descriptions = []
    problems = []
    for number, case in enumerate(sweep_cases(loaded) or [{}], 1):
        try:
            own_config = load_case(loaded, case) if loaded.sweep else loaded
            description = _describe(own_config, picture)
        except InputError as error:
            problems.append(f"sweep, case {number}: {error}" if loaded.sweep else str(error))
        else:
            descriptions.append(f"Case {number}: {case}\n{description}" if loaded.sweep else description)

    is_drawn = picture is not None and picture.write()
    if problems:
        hint = f" {plot} shows the data as it was read." if is_drawn else ""
        raise InputError("\n".join(problems) + hint)
    text = "\n\n".join(descriptions)
    if is_drawn:
        text += f"\nPicture: {plot}"
    return text


class _Picture:
    """The picture of `ldg check --plot`, which gains a row for each experiment that is read."""

    def __init__(self, path: Path, *, overwrite: bool) -> None:
        # Matplotlib takes a while to load.
        from ldg_fenicsx.report.saving import is_our_png

        if path.suffix.lower() != ".png":
            raise InputError(f"{path}: the picture is a PNG file. End its name in .png.")
        refuse_to_overwrite(path, overwrite=overwrite or is_our_png(path))
        self._path = path
        self._rows: list[tuple[str, PreviewRow]] = []

    def add(self, config: Config, reading: Reading, setup: Setup | None) -> None:
        """Add an experiment's row. `setup` is None if its model could not take its data."""
        if len(self._rows) > _MAX_ROWS_DRAWN:
            return
        if row := config.kind.figures.preview(config, reading, setup):
            title = config.data.label if config.data else "No data"
            self._rows.append((title, row))

    def write(self) -> bool:
        """Write the picture if there is anything to show, and tell whether there was."""
        from ldg_fenicsx.report.figures import preview_figure
        from ldg_fenicsx.report.saving import Exhibit, as_png

        if not self._rows:
            return False
        if len(self._rows) > _MAX_ROWS_DRAWN:
            log.info("The picture shows only the first %d experiments", _MAX_ROWS_DRAWN)
        exhibit = Exhibit("check", "", partial(preview_figure, self._rows[:_MAX_ROWS_DRAWN]))
        write_whole(self._path, as_png(exhibit.made()))
        return True


def _read_and_draw(config: Config, picture: _Picture | None) -> list[Setup]:
    """Set each experiment up and add it to the picture, which also shows data that misses the domain."""
    files = read_files(config)
    setups: list[Setup] = []
    try:
        setups = set_up(files)
    finally:
        if picture:
            for (own_config, reading), setup in itertools.zip_longest(files, setups):
                picture.add(own_config, reading, setup)
    return setups


def _describe(config: Config, picture: _Picture | None) -> str:
    setups = _read_and_draw(config, picture)
    config = setups[0].config
    if not config.experiments and config.data is None:
        values = setups[0].values(truth_first=False)
        readiness = f"No data: ready for 'ldg solve' at {_listed(values)}"
        return "\n".join([*_describe_model(setups[0]), readiness])

    names = preview_layout(setups).prior.space.names
    lines = []
    for index, setup in enumerate(setups):
        own_lines = [*_describe_model(setup), *_describe_data(setups, index)]
        if config.experiments:
            own_lines = [f"Experiment {index + 1}", *(f"  {line}" for line in own_lines)]
        lines += own_lines

    sampler = config.sampler
    lines.append(f"Inferred: {', '.join(names)}")
    lines.append(f"Sampler: {sampler.method}, {sampler.chains} chains of {sampler.draws:,} draws")
    sizes = [setup.model.size for setup in setups]
    if cost := describe_cost(config, sizes, groups=1):
        lines.append(cost)
    return "\n".join(lines)


def _describe_model(setup: Setup) -> Iterator[str]:
    space = setup.model.space
    size = setup.model.size
    cells = _CELLS_BY_DIMENSION[size.dimension]
    later = ", to be refined as far as the results need" if setup.config.domain.is_automatic else ""
    yield f"Mesh: {len(space.cells):,} {cells}, P{space.degree}, {size.unknowns:,} unknowns{later}"
    yield from setup.config.kind.reader.remarks(setup)
    for notice in setup.notices:
        yield f"Note: {notice.message}"


def _describe_data(setups: Sequence[Setup], index: int) -> Iterator[str]:
    measured = setups[index].measured
    if measured is None:
        yield f"Data: synthetic, at {_listed(true_values(setups, index))}"
        return
    yield f"Data: {len(measured):,} points, {measured.description}"
    for notice in measured.notices:
        yield f"Note: {notice.message}"


def _listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in values.items())
