"""How the filter's memory is laid out.

The filter runs `WIDTH` parameter values side by side, one in each *lane*. They make a *group*.

- A *bank* has the shape (groups, ROWS, length, WIDTH), with the rows named below.
- *Points* have the shape (groups, parameters, WIDTH): the coefficients of each factor in turn,
  then one weight for each column of the data.
- *Spreads* have the shape (groups, columns * form.column_length, WIDTH); see `gaps`.
"""

from typing import NamedTuple

from skarma._utils.typing import Ints

# The rows of a group.
AR = 0  # the AR polynomial, multiplied out, differences included
MA = 1  # the MA polynomial, multiplied out
GAIN = 2  # covariance of the current innovation with the MA part of later predictions
CHANGE = 3  # generator of the rank-one change in the state covariance
RESPONSE = 4  # how far each later prediction moves with the current row
CONDITIONED_AR = 5  # the factor of AR for which the head rows are taken as given
STATIONARY_AR = 6  # the other factor, which starts from its stationary distribution
INPUT = 7  # a block of the series; scratch while starting
AHEAD = 8  # predictions for the block, then the state: what is known of later rows
ERROR = 9  # standardised innovations of the block; scratch while starting
VARIANCE = 10  # variances of the block's predictions, in units of sigma2
SCRATCH = 11
SCALARS = 12  # the entries below
ROWS = 13

# The entries of the row SCALARS.
INNOVATION = 0  # variance of the next innovation had nothing been missing
SETTLED = 1  # the variance below which the gain is taken as constant
LOG_DETERMINANT = 2
AR_GAIN = 3  # variance of the AR part alone: rounding errors grow with it
RANK = 4  # columns of the spread in use; this and the next are the same in all lanes
DIFFUSE = 5  # missing start values that no observation has pinned down yet
PRODUCT = 6  # of the variances that are not yet in the log-determinant

# The columns of `FilterForm.seasons`. Factor 2 i is season i's AR part, and 2 i + 1 its MA part.
AR_ORDER = 0
MA_ORDER = 1
DIFFERENCES = 2
PERIOD = 3

# The ways to start, for `FilterForm.exact`. The first two are also written False and True.
CONDITIONAL = 0  # condition on the first rows, and take the errors before them as zero
STATIONARY = 1  # the differenced series starts from its stationary distribution
EXACT_MA = 2  # condition on the first rows, and start the MA part alone as stationary

BLOCK = 200  # rows; a block of each working row then fits the first-level cache
PADDING = 4  # zeros after the state, for loops that take four lags at a time
DIFFUSE_STD = 1e6  # prior spread of a missing start value, in units of sigma
DIFFUSE_VARIANCE = 1e10  # a prediction this uncertain rests on such a value


class FilterForm(NamedTuple):
    """The shape of a model, as the kernels see it."""

    seasons: Ints  # a row for each; the first is the ordinary part, with a period of 1
    ma_lags: Ints  # those above 1 that can be non-zero
    n_arma: int
    ar_degree: int  # without the differences
    ma_degree: int
    reflected: int  # bit i is set if factor i is given by its reflection coefficients
    exact: int  # the way to start
    guess_gaps: int  # 1 to take a missing value's prediction for the truth, which is cheap
    head: int  # rows conditioned on
    size: int  # length of the state
    block: int  # rows filtered at a time
    column_length: int  # of a column of the spread
