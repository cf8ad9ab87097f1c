"""Cholesky's factorisation of a small mesh's Jacobian as a band, by LAPACK.

On a few thousand unknowns MUMPS spends most of its time on bookkeeping, and a band is three times as fast.
"""

from typing import NamedTuple

import numpy as np
from petsc4py import PETSc
from scipy.linalg import lapack
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from ldg_fenicsx.arrays import Floats, Integers

# A band's cost grows as the square of its width. Beyond this one, MUMPS is faster.
_MAX_WIDTH = 190
# Relative to the matrix's largest entry. Two components whose entries are all smaller are independent.
_ROUND_OFF = 1e-14


class _Band(NamedTuple):
    """Where the entries of a matrix go in LAPACK's storage of its lower band.

    Attributes:
        order: The unknowns in the band's order.
        width: The number of diagonals that are stored.
        sources: The indices, among the matrix's entries, of those that are stored.
        targets: Their flat indices in the storage.
    """

    order: Integers
    width: int
    sources: Integers
    targets: Integers


class _Pattern:
    """The places of a Jacobian's entries, and the narrowest band for each grouping of its components.

    Components that do not act on each other get a band each, as Q13 and Q23 do in a flat state.
    """

    def __init__(self, starts: Integers, columns: Integers, components: int) -> None:
        self._components = components
        self._rows = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        self._columns = columns
        pairs = self._rows % components * components + columns % components
        self._entries_by_pair = np.argsort(pairs, kind="stable")
        self._first_of_pairs = np.searchsorted(pairs[self._entries_by_pair], np.arange(components**2))

        neighbours = csr_array((np.ones(len(columns)), (self._rows // components, columns // components)))
        self._nodes = reverse_cuthill_mckee(neighbours, symmetric_mode=True)
        self._bands: dict[bytes, _Band] = {}

    def band_for(self, entries: Floats) -> _Band:
        """Return the band that holds all but the round-off of a matrix with these entries."""
        sizes = np.maximum.reduceat(np.abs(entries[self._entries_by_pair]), self._first_of_pairs)
        is_coupled = sizes > _ROUND_OFF * sizes.max()
        key = is_coupled.tobytes()
        if key not in self._bands:
            _, groups = connected_components(is_coupled.reshape(self._components, -1), directed=False)
            self._bands[key] = self._band_of(groups)
        return self._bands[key]

    def _band_of(self, groups: Integers) -> _Band:
        unknowns = self._components * self._nodes[:, None] + np.arange(self._components)
        order = np.concatenate([unknowns[:, groups == group].ravel() for group in np.unique(groups)])
        places = np.argsort(order)
        rows = places[self._rows]
        columns = places[self._columns]

        is_in_a_group = groups[self._rows % self._components] == groups[self._columns % self._components]
        sources = np.flatnonzero(is_in_a_group & (rows >= columns))
        diagonals = (rows - columns)[sources]
        width = int(diagonals.max()) + 1
        return _Band(order, width, sources, columns[sources] * width + diagonals)


class BandCholesky:
    """A preconditioner for PETSc that solves exactly. It leaves a saddle, or too wide a band, to another.

    Args:
        components: The number of unknowns at each node, which are adjacent in the matrix.
        fallback: A Cholesky factorisation that also takes an indefinite matrix.
    """

    def __init__(self, components: int, fallback: PETSc.PC) -> None:
        self._components = components
        self._fallback = fallback
        self._pattern: _Pattern | None = None
        self._factorised: tuple[_Band, Floats] | None = None
        self._for_fallback: PETSc.Mat | None = None

    @property
    def negative_count(self) -> int:
        """The number of negative eigenvalues of the matrix that was last factorised."""
        if self._factorised:
            return 0
        count, _, _ = self._fallback.getFactorMatrix().getInertia()
        return count

    def setUp(self, pc: PETSc.PC) -> None:
        """Factorise the matrix. PETSc calls this whenever that has changed."""
        matrix, _ = pc.getOperators()
        starts, columns, entries = matrix.getValuesCSR()
        self._pattern = self._pattern or _Pattern(starts, columns, self._components)
        band = self._pattern.band_for(entries)
        factor = _factorised(band, entries) if band.width <= _MAX_WIDTH else None
        self._factorised = None if factor is None else (band, factor)
        if factor is None:
            self._set_up_fallback(matrix)

    def apply(self, pc: PETSc.PC, right_side: PETSc.Vec, solution: PETSc.Vec) -> None:
        """Solve with the factors."""
        if self._factorised is None:
            self._fallback.apply(right_side, solution)
            return
        band, factor = self._factorised
        solved, _ = lapack.dpbtrs(factor, right_side.array_r[band.order], lower=1, overwrite_b=1)
        solution.array[band.order] = solved

    def _set_up_fallback(self, matrix: PETSc.Mat) -> None:
        """A matrix of blocks is assembled faster, but MUMPS has no Cholesky factorisation of one."""
        if self._for_fallback is None:
            self._for_fallback = matrix.convert(PETSc.Mat.Type.SEQAIJ, PETSc.Mat())
            self._for_fallback.setOption(PETSc.Mat.Option.SYMMETRIC, True)
            self._for_fallback.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
            self._fallback.setOperators(self._for_fallback)
        else:
            matrix.convert(PETSc.Mat.Type.SEQAIJ, self._for_fallback)
        self._fallback.setUp()


def _factorised(band: _Band, entries: Floats) -> Floats | None:
    """Return the Cholesky factor in LAPACK's storage, or None if the matrix is not positive definite."""
    storage = np.zeros((len(band.order), band.width))
    storage.ravel()[band.targets] = entries[band.sources]
    factor, failed_row = lapack.dpbtrf(storage.T, lower=1, overwrite_ab=1)
    return None if failed_row else factor
