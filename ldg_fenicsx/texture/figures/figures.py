"""The figures of a texture, as the engine asks for them."""

from collections.abc import Mapping
from functools import partial

from matplotlib.figure import Figure

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.records import FittedState
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.problem.equilibrium import SolvedState
from ldg_fenicsx.problem.setup import Reading
from ldg_fenicsx.report.figures import Figures, PreviewRow
from ldg_fenicsx.report.saving import Exhibit
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.figures.comparison import comparison_exhibit, information_figure
from ldg_fenicsx.texture.figures.fields import StoredTexture, field_exhibits, solution_figure
from ldg_fenicsx.texture.figures.preview import preview_row
from ldg_fenicsx.texture.models.model import TextureModel
from ldg_fenicsx.texture.reading.preview import preview_of
from ldg_fenicsx.texture.reading.reader import TextureSetup


class TextureFigures(Figures[TextureConfig, TextureModel, Texture]):
    """Draws maps of the director, of the order and of a microscope's frames."""

    def comparison(self, experiment: StoredTexture) -> Exhibit:
        return comparison_exhibit(experiment)

    def details(
        self, experiment: StoredTexture, state: FittedState | None, sd_field: Floats | None
    ) -> list[Exhibit]:
        defects = state["defects"] if state else []
        return list(field_exhibits(experiment, defects, sd_field))

    def information(self, experiment: StoredTexture, shares: Mapping[str, Floats]) -> Exhibit:
        caption = "What each point tells, relative to the average point. Keep the bright parts in focus."
        figure = partial(information_figure, experiment, shares)
        return Exhibit(experiment.figure_name("information"), caption, figure)

    def solution(self, found: SolvedState, config: TextureConfig, space: Space) -> Figure:
        assert isinstance(space, TriangleSpace)
        return solution_figure(found, space, config.polarisers)

    def preview(
        self, config: TextureConfig, reading: Reading[Texture], setup: TextureSetup | None
    ) -> PreviewRow | None:
        preview = preview_of(config, reading, setup)
        return preview_row(preview) if preview else None
