"""`carry` and `solve` of `analytics.transit.reference`, as machine code. Read that first: the names are the same.

It is some hundred times as fast, by four short cuts that change no result beyond rounding:

- F is looked up in tables, and is taken for 1 where it is within a millionth of that.
- Vehicles are summed at the whole minutes between which their trails are interpolated.
- Quantities that lack the same minutes share one model.
- A change of basis makes the covariance tridiagonal, so that each ratio of noise costs next to nothing.
"""

from analytics.transit.fast.carrying import carry
from analytics.transit.fast.hours import solve

__all__ = ["carry", "solve"]
