"""What the checks find, as typed records. They are stored as JSON, under these very keys."""

from typing import Literal, NotRequired, TypedDict

from ldg_fenicsx.inference.profiles import Verdict

# In standard deviations: the evidence at which an effect that a fit left out counts as seen.
EVIDENCE_TO_BE_SEEN = 3.2

# Its two ends. None is an end that the data leaves open.
type Interval = list[float | None]


class Assessment(TypedDict):
    """What the likelihood says of one parameter or constant.

    Attributes:
        identifiability: Whether the data determines it; or `given`, if its prior alone does.
        likeliest: Its value at the likelihood's peak.
        likelihood_interval: Its 95% profile-likelihood interval.
    """

    identifiability: Verdict | Literal["given"]
    likeliest: float | None
    likelihood_interval: Interval | None


class ProfileCurve(TypedDict):
    """The profile likelihood of one parameter, at rising `values` of it."""

    values: list[float]
    log_likelihood: list[float]
    best: float
    interval: Interval
    verdict: Verdict


class Shift(TypedDict):
    """How far an estimate would move: as a share of its value, and in its standard deviations."""

    relative: float
    sds: float


class OmittedEffect(TypedDict):
    """An effect that a fit left out, and what freeing it would do.

    Attributes:
        effect: The parameter that would describe it.
        experiment: The number of the one experiment that it is in, or None for all.
        add: The YAML that infers it.
        value: Its best value, or None if that is infinite.
        evidence: For it, in standard deviations.
        explains: Its share of the squared residuals. Correlated noise has none.
        shifts: How far each answer would move, at the effect's best value.
        largest_shifts: The same, at the worse end of the effect's 95% interval.
        widening: For correlated noise alone, the factor by which it would widen the intervals.
        matters: Whether the run warns of it.
        is_refitted: For one that was seen, whether its value and its shifts are those of a fit that frees it.
            All others are those of the score test.
    """

    effect: str
    experiment: int | None
    add: str
    value: float | None
    evidence: float
    explains: NotRequired[float]
    shifts: dict[str, Shift]
    largest_shifts: dict[str, Shift]
    widening: NotRequired[float]
    matters: bool
    is_refitted: NotRequired[bool]


class ValueAlone(TypedDict):
    """What one experiment of a joint fit gives a quantity by itself. Both are None if it leaves that open."""

    value: float | None
    sd: float | None


class Tension(TypedDict):
    """One experiment's values by itself, and by how many standard deviations it disagrees with the rest."""

    alone: dict[str, ValueAlone]
    tension: float


class FittedState(TypedDict):
    """The solution at the best fit. Each defect has its `x`, `y` and `charge`."""

    energy: float
    morse_index: int
    eigenvalues: list[float]
    defects: list[dict[str, float]]


class Residuals(TypedDict):
    """The figures of a `Misfit`."""

    size: float
    inflation: float
    explained: float


class CheckedExperiment(TypedDict):
    """One experiment's state if its kind reports one, its residuals, and in a joint fit its `Tension`."""

    fit: FittedState | None
    residuals: Residuals
    alone: NotRequired[dict[str, ValueAlone]]
    tension: NotRequired[float]


class Analysis(TypedDict):
    """All that the checks find of a fit.

    Attributes:
        profiles: The profile likelihood of each parameter and combination of them.
        verdicts: The verdict on everything that is reported.
        improper: What has no mean, since it rests on a parameter whose posterior is improper.
        experiments: What is found of each.
        mesh_shifts: How far each estimate moves when the mesh size is halved.
        error_budget: For each constant, the share of its variance that comes from each source.
        left_out: The effects that were tested for, or None if that check is off.
        notices: The warnings and notes, each with its `code` and its `message`.
    """

    profiles: dict[str, ProfileCurve]
    verdicts: dict[str, Assessment]
    improper: list[str]
    experiments: list[CheckedExperiment]
    mesh_shifts: dict[str, Shift]
    error_budget: dict[str, dict[str, float]]
    left_out: list[OmittedEffect] | None
    notices: list[dict[str, str]]
