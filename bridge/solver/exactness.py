"""Says where exact arithmetic can be used."""

from bridge.errors import TooLargeError
from bridge.model.environment import Motion
from bridge.numerics import thresholds
from bridge.product.product import Product


def has_fractions(motion: Motion, states: int) -> bool:
    """Whether the probabilities are the model's own fractions, and so many states can be solved in those."""
    return motion.limits is None and motion.roundings == 1 and states <= thresholds.MAX_EXACT_STATES


def allows_exact(product: Product) -> bool:
    """Whether this product can be solved in fractions."""
    environment = product.environment
    return not environment.has_intervals and has_fractions(environment.motion, product.mdp.states)


def require_exact_size(product: Product) -> None:
    """Raises TooLargeError if it has too many states for that."""
    if product.mdp.states > thresholds.MAX_EXACT_STATES:
        raise TooLargeError(
            f"Exact arithmetic takes at most {thresholds.MAX_EXACT_STATES:,} product states, and this model has "
            f"{product.mdp.states:,}. Leave out --exact: the bounds are proved without it."
        )
