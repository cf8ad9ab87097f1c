"""What a stored study says of itself, as typed records. They are stored as JSON, under these very keys."""

from typing import Any, NotRequired, TypedDict

from ldg_fenicsx.errors import Notice
from ldg_fenicsx.parameters.parameter import Owner


class NoticeRecord(TypedDict):
    """A warning or a note. docs/warnings.md lists the codes."""

    code: str
    message: str


class PriorRecord(TypedDict):
    """One inferred parameter and its prior.

    Attributes:
        prior: The name of the distribution, such as `normal`, `uniform` or `broad`.
        mean: That of a normal prior.
        sd: That of a normal prior.
        bounds: The lowest and the highest value that it allows.
        transform: How the parameter's coordinate follows from its value.
        owner: What the parameter describes, such as the `material`, the `instrument` or the `noise`.
        unit: The SI unit, or "" if there is none.
    """

    prior: str
    mean: float | None
    sd: float | None
    bounds: list[float]
    transform: dict[str, Any]
    owner: Owner
    unit: str


class Laplace(TypedDict):
    """Laplace's approximation, in the parameters' values and not in their coordinates.

    Attributes:
        map: Each parameter's value at the peak.
        sd: Each parameter's standard deviation.
        covariance: The covariance matrix, in the order of the parameters.
    """

    map: dict[str, float]
    sd: dict[str, float]
    covariance: list[list[float]]


class SamplerRecord(TypedDict):
    """How a run samples.

    Attributes:
        method: `metropolis`, `independence` or `adaptive`, after `surrogate` if the draws are not exact.
        surrogate_error: If they are not, the largest error that was found in the log-likelihood.
        proposal_efficiency: The importance-sampling efficiency of the proposal, if one was fitted.
        residual_tolerance: The loosest tolerance of any experiment's surrogate.
    """

    method: str
    surrogate_error: NotRequired[float]
    proposal_efficiency: NotRequired[float]
    residual_tolerance: float


class StudyRecord(TypedDict):
    """What a study knows beside its config and its experiments. Only a run has the last three keys.

    Attributes:
        names: The inferred parameters, in the order of a point's coordinates.
        held: Every value that is not inferred, with the inputs of the material.
        fixed: Those of them that are parameters of a model.
        truth: The values that are known to be true, as of synthetic data.
        priors: The prior of each inferred parameter.
        laplace: The best fit, and Laplace's approximation about it.
        notices: The warnings and notes from before the first draw.
        sampler: How the run samples.
        setup_solves: The number of solves before the first draw.
        versions: The version of this package and of each library that shapes the draws.
    """

    names: list[str]
    held: dict[str, float]
    fixed: dict[str, float]
    truth: dict[str, float]
    priors: dict[str, PriorRecord]
    laplace: Laplace
    notices: list[NoticeRecord]
    sampler: NotRequired[SamplerRecord]
    setup_solves: NotRequired[int]
    versions: NotRequired[dict[str, str]]


def record_notice(notice: Notice) -> NoticeRecord:
    """Return a warning or a note as it is stored."""
    return NoticeRecord(code=notice.code, message=notice.message)
