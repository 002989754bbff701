"""How much working memory the filter needs. Both Python and kernels can call these."""

from numba.extending import register_jitable

from skarma._kernels.layout import BLOCK, PADDING


@register_jitable
def bank_length(size: int) -> int:
    """Return the length of a bank's rows, for a state of this size."""
    # An odd length keeps the rows from competing for the same cache sets.
    return (size + max(BLOCK, size) + PADDING + 1) | 1


@register_jitable
def spread_length(size: int, n_missing: int) -> int:
    """Return the length of a spread, for the uncertainty that missing values leave."""
    # `size` columns can hold any covariance. With spare ones, few gaps need rotating in.
    n_columns = min(n_missing, size + size // 4 + 2)
    return n_columns * (size + BLOCK + PADDING)
