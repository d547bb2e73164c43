"""What the kernel needs from each of its parts."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from ..._typing import Array


class Column(NamedTuple):
    """What the kernel knows of an input."""

    is_choice: bool
    role: str = "chosen"


class KernelPart(ABC):
    """The share of the covariance that comes from the columns of one kind.

    `A` and `B` are the `features` of points. In the gradients, `V` holds a weight for
    each squared distance and `W` one for each covariance, and the function to
    differentiate is the weighted sum of both `terms`.

    Parameters
    ----------
    lengths : ndarray of shape (n_columns,)
        The length scales, which divide the distances.
    variances : ndarray of shape (n_columns,)
        The variances of the main effects.
    main_length : float
        The length scale that all main effects share.
    """

    #: The prior's median length scale, in a space of one variable.
    median_length: ClassVar[float]

    def __init__(self, lengths: Array, variances: Array, main_length: float) -> None:
        self.lengths, self.variances = lengths, variances

    @staticmethod
    @abstractmethod
    def accepts(column: Column) -> bool:
        """Tell whether this part is for that column."""

    @staticmethod
    def features(U: Array) -> Any:
        """Return its columns in any form that does not depend on the parameters."""
        return U

    @abstractmethod
    def terms(self, A: Any, B: Any) -> tuple[Array, Array]:
        """Return each pair's squared distance, and the covariance of the main effects.

        Both are summed over the columns. At a distance of 0, the covariance must be
        the sum of the `variances`.
        """

    @abstractmethod
    def parameter_gradient(
        self, A: Any, V: Array, W: Array
    ) -> tuple[Array, Array, float]:
        """Return the gradient in the logarithms of the three parameters, at B = A."""

    def input_gradient(self, A: Any, B: Any, V: Array, W: Array) -> Array | float:
        """Return the gradient in the points of `A`; 0 for columns that cannot move."""
        return 0.0
