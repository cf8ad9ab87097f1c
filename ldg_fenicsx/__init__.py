"""Landau-de Gennes parameters, with error bars, from measured nematic orientation fields.

The names in `__all__` are the public API; docs/python.md describes them. They load on first use, so
that reading a result needs no DOLFINx.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ldg_fenicsx import optics
    from ldg_fenicsx.commands.check import check
    from ldg_fenicsx.commands.design import design
    from ldg_fenicsx.commands.equilibrium import Equilibrium
    from ldg_fenicsx.commands.forward_model import ForwardModel
    from ldg_fenicsx.commands.landscape import landscape
    from ldg_fenicsx.commands.log_posterior import LogPosterior
    from ldg_fenicsx.commands.profile import profile
    from ldg_fenicsx.commands.report import write_report
    from ldg_fenicsx.commands.result import Result, load_result
    from ldg_fenicsx.commands.run import run
    from ldg_fenicsx.commands.solve import simulate, solve
    from ldg_fenicsx.commands.sweep import run_sweep
    from ldg_fenicsx.config.loading import load_config
    from ldg_fenicsx.errors import InputError, LdgError, SolveError, Stopped

__version__ = "0.2.0"
__all__ = [
    "Equilibrium",
    "ForwardModel",
    "InputError",
    "LdgError",
    "LogPosterior",
    "Result",
    "SolveError",
    "Stopped",
    "check",
    "design",
    "landscape",
    "load_config",
    "load_result",
    "optics",
    "profile",
    "run",
    "run_sweep",
    "simulate",
    "solve",
    "write_report",
]

_NAMES_BY_MODULE = {
    "commands.check": ("check",),
    "commands.design": ("design",),
    "commands.landscape": ("landscape",),
    "commands.profile": ("profile",),
    "commands.report": ("write_report",),
    "commands.run": ("run",),
    "commands.solve": ("simulate", "solve"),
    "commands.sweep": ("run_sweep",),
    "config.loading": ("load_config",),
    "errors": ("InputError", "LdgError", "SolveError", "Stopped"),
    "commands.equilibrium": ("Equilibrium",),
    "commands.log_posterior": ("LogPosterior",),
    "commands.forward_model": ("ForwardModel",),
    "commands.result": ("Result", "load_result"),
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    if name == "optics":
        return import_module(f"{__name__}.optics")
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
