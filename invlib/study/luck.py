"""The released names of `invlib.study.sampling_error`, which copies of the notebooks import."""

from invlib.study.sampling_error import chi_square, covariance, differences
from invlib.study.sampling_error import simulated_studies as imagined

__all__ = ["chi_square", "covariance", "differences", "imagined"]
