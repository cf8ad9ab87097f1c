"""A uniform field in the plane: its term in the reduced model, and the scale of K that it sets."""

import math
from dataclasses import replace
from typing import Any

from scipy.constants import epsilon_0, mu_0

from ldg_fenicsx.config.priors import setting_of
from ldg_fenicsx.nematic.elastic import PLAUSIBLE_K
from ldg_fenicsx.parameters.parameter import Parameter, Quantity, Settings, Values
from ldg_fenicsx.parameters.transforms import LOGARITHM, Below, SignedLogarithm
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.models.terms import energy_term

# A strip of unit width has its Fréedericksz threshold near f = 10, and a field of 3 is felt in it.
FIELD = Parameter(
    "field",
    typical=0.0,
    broad=(-1e3, 1e3),
    limits=(-1e5, 1e5),
    transform=SignedLogarithm(3.0),
    symbol="f",
    description=(
        "The field's strength f, which has no unit. A number fixes it, and `{}` infers it. It is always"
        " inferred if `field` is given in physical units."
    ),
)
# In physical units f is the drive over K, so it has the drive's sign and matters by its factors.
_WITH_KNOWN_SIGN = replace(FIELD, typical=3.0, broad=(1e-2, 1e3), limits=(1e-4, 1e5), transform=LOGARITHM)
FIELD_UNITS = {"magnetic": "T", "electric": "V/m"}


def field_parameter(config: TextureConfig) -> Parameter:
    """Return f, with the range that suits how the config gives the field."""
    if not (config.field and config.field.physical):
        return FIELD
    _, anisotropy = config.field.physical.values()
    return _with_sign_of(anisotropy, _WITH_KNOWN_SIGN)


@energy_term(FIELD, length_power=2, adapted=field_parameter)
def field_alignment(q: Any, q_wall: Any, values: Values, dx: Any, ds: Any) -> Any:
    """Return -2 √beta f ∫ Q11 cos 2φ + Q12 sin 2φ."""
    from ufl import sqrt

    strength = -2 * sqrt(values["beta"]) * values["field"]
    return strength * alignment(q, values["config"]) * dx


def alignment(q: Any, config: TextureConfig) -> Any:
    """Return the part of Q that lies along the config's field."""
    assert config.field is not None
    double_angle = 2 * config.field.radians
    return math.cos(double_angle) * q[0] + math.sin(double_angle) * q[1]


def field_inputs(config: TextureConfig) -> Settings:
    """Return the field's strength and the material's anisotropy, if the config gives them."""
    if not config.field:
        return {}
    settings: Settings = {}
    for name, value in config.field.physical.items():
        relative = Parameter(
            name,
            typical=1.0,
            broad=(0.1, 10),
            limits=(1e-3, 1e3),
            owner="input",
            unit=FIELD_UNITS.get(name, ""),
            section="field",
        )
        parameter = _with_sign_of(value, relative.times(abs(value)))
        settings[parameter] = setting_of(value)
    return settings


def field_drive(config: TextureConfig) -> Quantity | None:
    """Return the drive K f, which is ε0 Δε E² λ² or Δχ B² λ² / μ0. It needs a field in physical units."""
    if not (config.field and config.field.physical):
        return None
    factor = epsilon_0 if config.field.electric else 1 / mu_0

    def drive(strength: Any, anisotropy: Any, length: Any) -> Any:
        return factor * anisotropy * (strength * length) ** 2

    return Quantity("field", drive, (*config.field.physical, "length"))


def elastic_constant_from_field(config: TextureConfig) -> Quantity | None:
    """Return K as the field's drive over f, or None unless the field is in physical units."""
    drive = field_drive(config)
    if drive is None:
        return None
    return drive.then("K", lambda drive, f: drive / f, "field", unit="N", plausible=PLAUSIBLE_K)


def field_mismatch(first: TextureConfig, other: TextureConfig) -> str | None:
    """Return why two experiments' fields cannot be compared, or None if they can."""
    if not (first.field and other.field):
        return None
    if bool(first.field.physical) != bool(other.field.physical):
        return "one gives its field in physical units, and the other does not. Do the same in both."
    return None


def _with_sign_of(value: float, positive: Parameter) -> Parameter:
    """Return a positive parameter as it is, or mirrored about zero if `value` is negative."""
    if value > 0:
        return positive
    low, high = positive.broad
    lowest, highest = positive.limits
    return replace(
        positive,
        typical=-positive.typical,
        broad=(-high, -low),
        limits=(-highest, -lowest),
        transform=Below(0.0),
    )
