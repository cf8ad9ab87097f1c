"""The schema of `data.microscope`: how each frame of a polarising microscope was taken."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from ldg_fenicsx.config.base import AngleUnit, InputPath, NonNegative, Number, Positive, Section
from ldg_fenicsx.config.priors import KEEP_PRIOR, with_prior, with_unit

_MAX_SAMPLE_WAVES = 20
_MAX_PLATE_WAVES = 10
_OTHER_UNITS = "Give a phase its unit, as in '90 deg', or divide nanometres by the wavelength."


def _tag(value: Any) -> str:
    """Tell which form a setting has: a list for each frame, a name, or one number for all frames."""
    if isinstance(value, list | tuple):
        return "<each>"
    if value == "crossed":
        return "<name>"
    return "<all>"


def _in_waves(retardance: float) -> float:
    if retardance > _MAX_SAMPLE_WAVES:
        raise ValueError(f"a bare number is in waves, up to {_MAX_SAMPLE_WAVES}. {_OTHER_UNITS}")
    return retardance


_ONE_A_FRAME = Field(min_length=1, max_length=360)

_AngleForAll = Annotated[Number, Tag("<all>")]
_AngleForEach = Annotated[list[Number], _ONE_A_FRAME, Tag("<each>")]
_Crossed = Annotated[Literal["crossed"], Tag("<name>")]
ByFrame = Annotated[_AngleForAll | _AngleForEach, Discriminator(_tag)]
Analyser = Annotated[_AngleForAll | _AngleForEach | _Crossed, Discriminator(_tag)]

Waves = Annotated[Number, with_unit("waves")]
_WavesForAll = Annotated[Waves, Tag("<all>")]
_WavesForEach = Annotated[list[Waves], _ONE_A_FRAME, Tag("<each>")]
WavesByFrame = Annotated[_WavesForAll | _WavesForEach, Discriminator(_tag)]
Retardance = Annotated[Positive, AfterValidator(_in_waves), with_prior("waves", 0.25), KEEP_PRIOR]


class Plate(Section):
    """A wave plate or a compensator."""

    angle: ByFrame = Field(description="The direction of its slow axis: one for all frames, or a list.")
    retardance: WavesByFrame = Field(
        description=(
            "The plate's retardance in waves, so 0.25 for a quarter-wave plate. A list gives each frame its"
            " own, with 0 where the plate is taken out."
        )
    )

    @model_validator(mode="after")
    def _is_in_waves(self) -> Self:
        values = self.retardance if isinstance(self.retardance, list) else [self.retardance]
        if not all(0 <= value <= _MAX_PLATE_WAVES for value in values):
            raise ValueError(f"'retardance' is in waves, from 0 to {_MAX_PLATE_WAVES}. {_OTHER_UNITS}")
        return self


class Microscope(Section):
    """The polarisers and plates of each frame, in light of one wavelength."""

    angle_unit: AngleUnit = Field(description="Unit of every angle here.")
    polariser: ByFrame = Field(description="The polariser's direction: one for all frames, or a list.")
    analyser: Analyser | None = Field(
        None, description="The analyser's direction: one for all frames, a list, or `crossed`."
    )
    mosaic: tuple[tuple[Number, Number], tuple[Number, Number]] | None = Field(
        None,
        description=(
            "A polarisation camera's analysers, in its first two rows and columns: [[90, 45], [135, 0]]."
        ),
    )
    plate_before: Plate | None = Field(None, description="A plate between the polariser and the sample.")
    plate_after: Plate | None = Field(None, description="A plate between the sample and the analyser.")
    birefringence: Literal["positive", "negative"] = Field(
        "positive", description="`positive` if the director is the slow axis. Chromonics are `negative`."
    )
    retardance: Retardance | None = Field(
        None,
        description=(
            "The sample's retardance where |Q| = 1, in waves, or its prior. By default it is inferred,"
            " below half a wave."
        ),
    )
    more_files: list[InputPath] = Field([], description="Files with the frames after those of data.file.")
    dark: InputPath | None = Field(None, description="A frame with no light, or several to be averaged.")
    flat: InputPath | None = Field(None, description="A frame of even, unpolarised light, or several.")
    read_noise: NonNegative | None = Field(
        None, description="The sd of a dark pixel, in counts. By default it is measured from the frames."
    )
    counts_per_electron: NonNegative | None = Field(
        None, description="The camera's gain. By default it is measured from the frames."
    )

    @property
    def frame_count(self) -> int:
        """The number of frames that were taken."""
        return max(self._list_lengths.values(), default=1)

    @property
    def _list_lengths(self) -> dict[str, int]:
        """The length of each setting that is given frame by frame, by its key."""
        values = {"polariser": self.polariser, "analyser": self.analyser}
        plates = {"plate_before": self.plate_before, "plate_after": self.plate_after}
        for name, plate in plates.items():
            if plate is not None:
                values[f"{name}.angle"] = plate.angle
                values[f"{name}.retardance"] = plate.retardance
        return {key: len(value) for key, value in values.items() if isinstance(value, list)}

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.analyser is None) == (self.mosaic is None):
            raise ValueError("give exactly one of 'analyser' and 'mosaic'.")
        if len(set(self._list_lengths.values())) > 1:
            lengths = ", ".join(f"{length} in '{key}'" for key, length in self._list_lengths.items())
            raise ValueError(f"each list needs one entry for each frame, but there are {lengths}.")
        if (self.read_noise is None) != (self.counts_per_electron is None):
            raise ValueError("give both of 'read_noise' and 'counts_per_electron', or neither.")
        if self.read_noise == 0:
            raise ValueError("no camera has a 'read_noise' of 0. Rounding to whole counts alone gives 0.3.")
        return self
