"""The one running claim of a proof, which prover and verifier keep alike (spec/commitment.md).

About the current vector F, read also as a polynomial, and its weights W, it says

    <F, W> + sum over i of factors[i] * F(point(positions[i])) = value.
"""

from typing import Any

import numpy as np

from vpdr.algebra import extension, field, small
from vpdr.algebra.kernel import Elements, Positions
from vpdr.proof.merkle import Leaves
from vpdr.proof.shape import Level, Part
from vpdr.proof.transcript import Transcript
from vpdr.proof.wire import encode


def leaves_as_vector(leaves: Elements) -> Elements:
    """Algorithm N5 on leaves of a later level, joined into one vector over the extension."""
    return np.ascontiguousarray(leaves.reshape(len(leaves), 3, -1).transpose(1, 0, 2)).reshape(3, -1)


def draw_positions(transcript: Transcript, level: Level) -> list[Positions]:
    """Algorithms P13 and P14: the leaves to open in each part. All are drawn before any is shown."""
    return [
        transcript.challenge("commitment/positions").positions(part.tree.queries, part.tree.leaf_count)
        for part in level.parts
    ]


class Claim:
    def __init__(self, transcript: Transcript, row_values: Elements) -> None:
        """Algorithm P5: merge the claims <row r, W> = row_values[r] into one about a random mix of rows."""
        transcript.absorb("commitment/values", encode(row_values))
        self.row_weights = transcript.challenge("commitment/rows").extension_elements(row_values.shape[1])
        self.value = extension.dot(row_values, self.row_weights)
        self.positions: Positions = np.empty(0, np.int64)
        self.factors: Elements = np.empty((3, 0), np.uint64)

    def bind(self, challenges: list[Elements], value: Elements) -> None:
        """Algorithm P6: follow a sum-check, which folds the rows. Powers of x fold into powers of x^2."""
        self.value = value
        self.row_weights = extension.equality_weights(challenges)
        for challenge in challenges:
            slope = field.subtract(field.multiply(self.factors, field.points(self.positions)), self.factors)
            self.factors = field.add(self.factors, extension.outer(challenge, slope))
            self.positions = self.positions >> 1

    def add_leaves(
        self, transcript: Transcript, fold: int, part: Part, positions: Positions, leaves: Leaves
    ) -> None:
        """Algorithm P7: claim that each opened leaf, mixed like the rows, is the vector's value there."""
        transcript.absorb("commitment/leaves", np.ascontiguousarray(leaves).data.cast("B"))
        factors = transcript.challenge("commitment/factors").extension_elements(len(positions))
        self.value = field.add(self.value, extension.dot(self._mixed(fold, leaves), factors))
        self.positions = np.concatenate([self.positions, part.first_position + positions])
        self.factors = np.concatenate([self.factors, factors], axis=1)

    def points_as_product(self, fold: int, codeword: Elements) -> tuple[Elements, Elements]:
        """Algorithm P8's sum over the points as a short inner product, given F's leaves by algorithm P4.

        F(x) is the sum over r of x^r * F_r(x^(2^fold)), and those values of the rows F_r are one leaf.
        """
        weights = field.times_powers(self.factors, field.points(self.positions), 1 << fold)
        return leaves_as_vector(codeword[self.positions >> fold]), weights.reshape(3, -1)

    def _mixed(self, fold: int, leaves: Any) -> Elements:
        if fold:
            return extension.dot(leaves_as_vector(leaves), self.row_weights)
        if leaves.itemsize <= 2:  # a hostile entry of four bytes could overflow these kernels
            return np.ascontiguousarray(small.dot(leaves, self.row_weights))
        return extension.dot_base(
            leaves if leaves.dtype == np.uint64 else field.lift(leaves), self.row_weights
        )
