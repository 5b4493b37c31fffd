"""Demand and its forecasts. Nothing here knows of costs."""

from invlib.demand.models import MMFE, AdditiveMMFE, Demand

__all__ = ["MMFE", "AdditiveMMFE", "Demand"]
