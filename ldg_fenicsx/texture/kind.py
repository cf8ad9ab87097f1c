"""A texture as a kind of experiment. Each of its parts is named here."""

from functools import cached_property
from typing import TYPE_CHECKING

from ldg_fenicsx.kinds import Kind
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.noise import TextureNoise
from ldg_fenicsx.texture.measurement.observers import ProbeObserver
from ldg_fenicsx.texture.models.model import TextureModel
from ldg_fenicsx.texture.wording import TextureWording

if TYPE_CHECKING:
    from ldg_fenicsx.texture.checks.checker import TextureChecker
    from ldg_fenicsx.texture.figures.figures import TextureFigures
    from ldg_fenicsx.texture.fitting.fitter import TextureFitter
    from ldg_fenicsx.texture.reading.reader import TextureReader
    from ldg_fenicsx.texture.simulating.simulator import TextureSimulator


class TextureKind(Kind):
    """The director or Q over a region: in a picture, at scattered points, or from another program."""

    name = "texture"
    config = TextureConfig
    data = Texture
    model_base = TextureModel
    observer_base = ProbeObserver
    noise_base = TextureNoise
    wording = TextureWording()

    @cached_property
    def reader(self) -> "TextureReader":
        from ldg_fenicsx.texture.reading.reader import TextureReader

        return TextureReader()

    @cached_property
    def simulator(self) -> "TextureSimulator":
        from ldg_fenicsx.texture.simulating.simulator import TextureSimulator

        return TextureSimulator()

    @cached_property
    def fitter(self) -> "TextureFitter":
        from ldg_fenicsx.texture.fitting.fitter import TextureFitter

        return TextureFitter()

    @cached_property
    def checker(self) -> "TextureChecker":
        from ldg_fenicsx.texture.checks.checker import TextureChecker

        return TextureChecker()

    @cached_property
    def figures(self) -> "TextureFigures":
        from ldg_fenicsx.texture.figures.figures import TextureFigures

        return TextureFigures()


KIND = TextureKind()
