"""Forecasts from sales alone. Arrays go in and come out: nothing here knows of files or costs.

`seasons` estimates seasonal indices, `smoothers` follows each item's level in several ways, and
`combination` weighs those smoothers by their recent errors, period after period.
"""

from invplan.forecasting.combination import rolling_forecasts

__all__ = ["rolling_forecasts"]
