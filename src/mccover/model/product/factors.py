"""The product of each sample's factors, with its derivatives."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from mccover.arrays import Floats, Ints, integers
from mccover.linalg import diagonal, summing_matrix, weighted_gram
from mccover.model.formulas import expand
from mccover.model.interpolation import Interpolation, InterpolationKind, InterpolationTable

_EXPONENTIAL = (InterpolationKind.LOG_NORMAL, InterpolationKind.NORMSYS)


class Factors:
    """Which factors each sample has. `index` numbers the parameters, the floating ones first.

    The many *exponential* factors never vanish, so their logarithmic derivatives simply add up.
    The few *plain* ones, norms and formulas, may be 0. They join one at a time, in *turns*.
    """

    def __init__(
        self, factors: Sequence[Sequence[Interpolation]], index: Mapping[str, int], n_floating: int
    ) -> None:
        self.index, self.n_floating = index, n_floating
        exponential = [[one for one in own if one.kind in _EXPONENTIAL] for own in factors]
        self.exponential = table = InterpolationTable(chain(*exponential), index)
        # The row after the table's last holds 1, for the samples that have fewer factors.
        self.padded_rows = np.full((max(map(len, exponential)), len(factors)), len(table))
        for sample, own in enumerate(exponential):
            self.padded_rows[: len(own), sample] = [table.rows[one] for one in own]
        used = self.padded_rows < len(table)
        rows, samples = self.padded_rows[used], np.nonzero(used)[1]
        floats = table.parameters[rows] < n_floating
        places = (samples * n_floating + table.parameters[rows])[floats]
        shape = len(factors) * n_floating, len(table)
        self.to_sample_and_parameter = summing_matrix(places, rows[floats], shape)

        plain = [[one for one in own if one.kind not in _EXPONENTIAL] for own in factors]
        self.lines = InterpolationTable((one for one in chain(*plain) if not one.formula), index)
        self.formulas = list(dict.fromkeys(one for one in chain(*plain) if one.formula))
        row_of = {one: row for row, one in enumerate([*self.lines.rows, *self.formulas])}
        self.turns: list[tuple[Ints, Ints]] = []  # the samples of each, and their factors' rows
        for turn in range(max(map(len, plain))):
            members = integers(sample for sample, own in enumerate(plain) if len(own) > turn)
            self.turns.append((members, integers(row_of[plain[k][turn]] for k in members)))


class FactorProduct:
    """The factors at parameters (parameter, toy). `order` is as in `ProductLinearisation`.

    Attributes:
        value: The product, (sample, toy).
    """

    def __init__(self, factors: Factors, parameters: Floats, order: int = 1) -> None:
        self._factors, self._order, count = factors, order, parameters.shape[1]
        self._jet = factors.exponential.at(parameters)
        padded = np.concatenate([self._jet.value, np.ones((1, count))])
        self._exponential = padded[factors.padded_rows].prod(axis=0)

        self._lines = factors.lines.at(parameters)
        self._formulas = []
        for one in factors.formulas:
            assert one.formula
            own = {name: factors.index[name] for name in one.parameters}
            floating = [name for name, k in own.items() if k < factors.n_floating]
            found = expand(one.formula, {n: parameters[k] for n, k in own.items()}, floating, count)
            self._formulas.append((integers(own[name] for name in floating), found))
        self._plain = np.vstack([self._lines.value, *(found.value for _, found in self._formulas)])

        self.value, self._values_before = self._exponential.copy(), []
        for members, rows in factors.turns:
            self._values_before.append(self.value[members])
            self.value[members] *= self._plain[rows]

    @property
    def gradient(self) -> Floats:
        """The gradient of each product: (toy, sample, parameter)."""
        return self._gradients[-1]

    def hessian(self, multiples: Floats) -> Floats:
        """``Σ multiple × ∇² product`` over the samples: (toy, parameter, parameter)."""
        # Go back through the turns, so that `multiples` takes in the factors that came later.
        multiples, size = multiples.copy(), self._factors.n_floating
        crossed = np.zeros((multiples.shape[1], size, size))
        of_plain = np.zeros(self._plain.shape)
        for turn, (members, rows) in reversed(list(enumerate(self._factors.turns))):
            weighted = self._plain_gradient.take(rows, axis=1) * multiples[members].T[:, :, None]
            crossed += self._gradients[turn].mT @ np.ascontiguousarray(weighted)
            if self._formulas:
                np.add.at(of_plain, rows, multiples[members] * self._values_before[turn])
            multiples[members] *= self._plain[rows]
        hessian = crossed + crossed.mT
        for row, (own, found) in enumerate(self._formulas, start=len(self._factors.lines)):
            hessian[:, own[:, None], own] += of_plain[row, :, None, None] * found.hessian

        if len(self._factors.exponential):
            weights, jet = np.ascontiguousarray((multiples * self._exponential).T), self._jet
            second = jet.second_derivative / jet.value - (jet.gradient / jet.value) ** 2
            hessian += weighted_gram(self._log_gradient, weights)
            diagonal(hessian)[:] += np.vecmat(weights, self._by_sample(second))
        return hessian

    def _by_sample(self, by_factor: Floats) -> Floats:
        """Sum a sample's exponential factors in each parameter: (toy, sample, parameter)."""
        summed = np.ascontiguousarray((self._factors.to_sample_and_parameter @ by_factor).T)
        return summed.reshape(len(summed), len(self.value), self._factors.n_floating)

    @cached_property
    def _log_gradient(self) -> Floats:
        return self._by_sample(self._jet[self._order] / self._jet.value)

    @cached_property
    def _plain_gradient(self) -> Floats:
        """The gradient of each plain factor: (toy, factor, parameter)."""
        lines, size = self._factors.lines, self._factors.n_floating
        gradient = np.zeros((*self._plain.T.shape, size))
        rows = np.flatnonzero(lines.parameters < size)
        gradient[:, rows, lines.parameters[rows]] = self._lines[self._order][rows].T
        for row, (own, found) in enumerate(self._formulas, start=len(lines)):
            gradient[:, row, own] = found.gradient if self._order == 1 else diagonal(found.hessian)
        return gradient

    @cached_property
    def _gradients(self) -> list[Floats]:
        """The gradient of each turn's members before that turn; and last, that of all samples."""
        gradient = self._log_gradient * np.ascontiguousarray(self._exponential.T)[:, :, None]
        found = []
        for (members, rows), value in zip(self._factors.turns, self._values_before, strict=True):
            found.append(gradient.take(members, axis=1))
            own = value.T[:, :, None] * self._plain_gradient.take(rows, axis=1)
            gradient[:, members] = found[-1] * self._plain[rows].T[:, :, None] + own
        return [*found, gradient]
