"""The observers and the noise models of a cell. Each import below registers one."""

from ldg_fenicsx.cell.measurement import noise, observer  # noqa: F401
