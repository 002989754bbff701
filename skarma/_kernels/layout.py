"""How the filter's memory is laid out.

A *bank* has shape (groups, ROWS, length, WIDTH): one group for every `WIDTH` parameter
values, with the rows named below. *Points* have shape (groups, parameters, WIDTH): the
coefficients of the four factors, then one weight for each column of the data.
"""

from typing import NamedTuple

AR = 0  # the AR polynomial, multiplied out, differences included
MA = 1  # the MA polynomial, multiplied out
GAIN = 2  # covariance of the current innovation with the MA part of later predictions
CHANGE = 3  # generator of the rank-one change in the state covariance
INPUT = 4  # a block of the series; scratch while starting
AHEAD = 5  # predictions for the block, then the state: what is known of later rows
ERROR = 6  # standardised innovations of the block; scratch while starting
VARIANCE = 7  # variances of the block's predictions, in units of sigma2
COLUMN = 8  # scratch
SCALARS = 9  # the entries below
ROWS = 10

INNOVATION = 0  # variance of the next innovation had nothing been missing
SETTLED = 1  # the variance below which the gain is taken as constant
LOG_DETERMINANT = 2
AR_GAIN = 3  # variance of the AR part alone: rounding errors grow with it
RANK = 4  # columns of the spread in use; this and the next are the same in all lanes
DIFFUSE = 5  # missing start values that no observation has pinned down yet
PRODUCT = 6  # of the variances that are not yet in the log-determinant

DIFFUSE_STD = 1e6  # prior spread of a missing start value, in units of sigma
DIFFUSE_VARIANCE = 1e10  # a prediction this uncertain rests on such a value


class Form(NamedTuple):
    """The shape of a model, as the kernels see it."""

    p: int
    q: int
    seasonal_p: int
    seasonal_q: int
    period: int
    d: int
    seasonal_d: int
    reflected: int  # bit i is set if factor i is given by its reflection coefficients
    exact: int  # 1 for a stationary start, 0 to condition on the first rows
    head: int  # rows conditioned on
    size: int  # length of the state
    block: int  # rows filtered at a time
