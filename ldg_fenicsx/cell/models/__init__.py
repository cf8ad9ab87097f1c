"""The models of a cell. Each import below registers one."""

from ldg_fenicsx.cell.models import tilt  # noqa: F401
