"""The `auto` estimator: the distribution of lead-time demand, from how past forecasts of it fared.

It sets a level in five steps, each in a module of its own:

1. errors.py measures the one-period forecast errors, cuts back outliers and finds the bias.
2. centre.py gives the mean of lead-time demand: the forecast, corrected.
3. spread.py gives its standard deviation.
4. shape.py gives the safety factor, from past errors measured in standard deviations. Then
   level = mean + safety factor * deviation.
5. empirical.py moves that level toward a plain quantile of past demand, for items on which such a
   quantile has been the cheaper rule. A promise of service skips this step.

prediction.py takes these steps in turn. Steps 2 to 4 start from a textbook rule, and move away from
it as far as past errors give cause: first the errors of all items, then the item's own. Under order
terms there is a last step, in intermittent.py.

That level is Myopic's, and not yet the advice. `invplan.prospect` fits a normal model that has it
as its quantile. In `invplan.review`, Surplus Balancing (SB) then chooses a level between Myopic's
and Minimizing's, to allow for leftover stock. The more weight step 5 has, the less it counts later
periods' costs. Last, the level is adjusted for lost sales and for order terms.

Every array has a row for each item and period, as `invplan.panel` lays out, and each row is worked
out from what was known by that period. So one computation serves today's advice and the backtest.

How the constants were chosen: unless its comment says otherwise, each was set to a round value by
trial, with the seven real sets of docs/real-demand.md and some simulated ones in view. That page
reports what happens when the four main ones are changed.
"""

from invplan.auto.prediction import Auto
from invplan.auto.spread import GROWTH

__all__ = ["GROWTH", "Auto"]
