"""Demand and its forecasts. Nothing here knows of costs.

Read these two first:

    models         how forecasts are revised until they become demand, and how that is simulated
    outlook        the distribution of cumulative demand given the forecasts, which policies read

The rest serve speed and accuracy:

    sampling       quasi-random samples of the future, for policies that simulate it
    conditioning   lead-time demand without Wilkinson's lognormal approximation
    calibration    a fitted correction to that approximation
    normal         a fast normal distribution function
"""

from invlib.demand.models import MMFE, AdditiveMMFE, Demand

__all__ = ["MMFE", "AdditiveMMFE", "Demand"]
