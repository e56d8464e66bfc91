"""The Cholesky factor of a printed system, on any number of ranks.

Each rank eliminates the nodes that it alone has. All then eliminate those that they share.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from buildability.arrays import Floats, Integers
from buildability.linalg.cholesky import Cholesky, Fronts, Terms


class Ranks(Protocol):
    comm: Any
    threads: int

    def total(self, value: Any) -> Any: ...


class Elimination:
    def __init__(
        self, ranks: Ranks, keys: Integers, owned: Integers, counts: Integers, nodes: Integers
    ) -> None:
        """Of this rank: its unknowns' nodes, and its elements' nodes, of which held ones are -1."""
        self.ranks = ranks
        touched = np.zeros(len(keys) + 1, bool)
        touched[nodes] = True
        claims = touched[:-1].astype(np.int32)
        claims[owned] = 1
        is_shared = ranks.total(claims) > 1

        def in_order(flags: Any) -> Integers:
            chosen = np.flatnonzero(flags)
            return chosen[np.argsort(keys[chosen], kind="stable")]

        inner, shared = in_order(touched[:-1] & ~is_shared), in_order(is_shared)
        self.kept = np.flatnonzero(touched[shared])
        numbers, rows = np.full((2, len(keys) + 1), -1)
        numbers[np.r_[inner, shared[self.kept]]] = np.arange(len(inner) + len(self.kept))
        rows[owned] = np.arange(len(owned))
        self.inner_rows, self.shared_rows = rows[inner], rows[shared]
        self.own = Fronts(counts, numbers[nodes], len(inner) + len(self.kept), len(self.kept))
        borders = ranks.comm.allgather(self.kept)
        sizes = np.array(list(map(len, borders)))
        self.common = Fronts(sizes, np.concatenate(borders), len(shared))

    def factorise(self, terms: Terms) -> "Factor | None":
        """None if the matrix is not positive definite, on all ranks alike."""
        threads = self.ranks.threads
        own = self.own.factorise(terms, threads)
        if self.ranks.total(int(own is None)):
            return None
        assert own
        complements = self.ranks.comm.allgather(own.complement)
        common = self.common.factorise(Terms.of_blocks(complements, terms.shift), threads)
        return None if self.ranks.total(int(common is None)) else Factor(self, own, common)


@dataclass(frozen=True)
class Factor:
    """K = L Lᵀ. Vectors are arrays of this rank's unknowns."""

    _plan: Elimination
    _own: Cholesky
    _common: Any

    def solve(self, vector: Floats) -> Floats:
        return self.backward(self.forward(vector))

    def forward(self, vector: Floats) -> Floats:
        """Solves with L."""
        plan, (own, common) = self._plan, self._split(vector)
        self._own.forward(own)
        common[plan.kept] += own[len(plan.inner_rows) :]
        self._common.forward(common := plan.ranks.total(common))
        return self._joined(own, common, len(vector))

    def backward(self, vector: Floats) -> Floats:
        """Solves with Lᵀ."""
        plan, (own, common) = self._plan, self._split(vector)
        self._common.backward(common := plan.ranks.total(common))
        own[len(plan.inner_rows) :] = common[plan.kept]
        self._own.backward(own)
        return self._joined(own, common, len(vector))

    @property
    def is_open(self) -> bool:
        return self._own.close.alive

    def close(self) -> None:
        self._own.close()
        self._common.close()

    def _split(self, vector: Floats) -> tuple[Floats, Floats]:
        plan = self._plan
        # A shared node that another rank owns has the row -1, and so gets this zero.
        rows = np.r_[vector, 0, 0, 0].reshape(-1, 3)
        inner = np.r_[plan.inner_rows, np.full(len(plan.kept), -1)]
        return rows.take(inner, axis=0), rows.take(plan.shared_rows, axis=0)

    def _joined(self, own: Floats, common: Floats, size: int) -> Floats:
        plan, rows = self._plan, np.empty((size // 3 + 1, 3))
        rows[plan.inner_rows], rows[plan.shared_rows] = own[: len(plan.inner_rows)], common
        return rows[:-1].ravel()
