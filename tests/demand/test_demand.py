"""The two demand models and the distribution of cumulative demand."""

import numpy as np
import plain
import pytest
from scipy import stats

from invlib import MMFE, AdditiveMMFE, Problem, State
from invlib.demand.conditioning import true_cdf
from invlib.demand.normal import normal
from invlib.demand.sampling import Bank, noise_bank, update_bank

SIGMA = np.array([[0.05, 0.02, -0.01], [0.02, 0.04, 0.01], [-0.01, 0.01, 0.06]])
FORECAST = [100, 80, 120, 60, 90]
MODELS = [MMFE(FORECAST, SIGMA), AdditiveMMFE(FORECAST, 4000 * SIGMA)]


def test_the_normal_table_has_its_stated_accuracy():
    z = np.linspace(-10, 10, 20_011)
    cdf, pdf = np.transpose([normal(value) for value in z])
    assert np.abs(cdf - stats.norm.cdf(z)).max() < 1e-11
    assert np.abs(pdf - stats.norm.pdf(z)).max() < 4e-9


@pytest.mark.parametrize("model", MODELS)
def test_forecasts_are_martingales(model):
    forecasts = [forecast for forecast, _ in model.evolve(range(20_000), seed=1)]
    before, after = forecasts[1][:, 1:], forecasts[2]
    for revision in (after - before, (after - before) * (before - before.mean(axis=0))):
        assert np.all(np.abs(revision.mean(axis=0)) <= 4 * stats.sem(revision))


@pytest.mark.parametrize("model", MODELS)
def test_demand_has_the_covariance_of_the_summed_updates(model):
    expected = plain.noise_covariance(model.covariance, 5)
    assert model.noise_covariance(5) == pytest.approx(expected)
    demand = model.sample(40_000, seed=2)
    found = np.cov(demand.T if model.additive else np.log(demand.T))
    assert found == pytest.approx(expected, abs=0.03 * expected.max())


@pytest.mark.parametrize("model", MODELS)
def test_inner_banks_have_the_models_distribution(model):
    plainly = (lambda bank: bank) if model.additive else np.log
    close = {"abs": 0.02 * model.covariance.max()}
    updates = update_bank(model, 1, 8192, seed=(7,))
    assert np.cov(plainly(updates[:, 2]).T) == pytest.approx(model.covariance, **close)
    assert updates.mean() == pytest.approx(0 if model.additive else 1, abs=0.01)
    noise = plainly(noise_bank(model, 1, 4, 8192, seed=(7,)))
    assert np.cov(noise) == pytest.approx(plain.noise_covariance(model.covariance, 4), **close)


def test_a_runs_demand_depends_only_on_the_seed_and_its_number():
    whole = MODELS[0].sample(130, seed=0)
    part = np.column_stack([demand for _, demand in MODELS[0].evolve(range(47, 103), seed=0)])
    assert np.array_equal(part, whole[47:103])
    assert len(np.unique([whole, MODELS[0].sample(130, seed=1)])) == 2 * whole.size


def test_additive_demand_may_be_negative_and_is_not_truncated():
    demand = AdditiveMMFE([1], [[100]]).sample(20_000)
    assert np.mean(demand < 0) == pytest.approx(stats.norm.cdf(-0.1), abs=0.015)


@pytest.mark.parametrize("model", MODELS)
def test_cumulative_demand_has_the_simulated_moments(model):
    state, total = State(Problem(model, lead_time=3)), model.sample(100_000)[:, :4].sum(axis=1)
    assert state.mean == [360]
    assert state.std == pytest.approx(total.std(), rel=0.015)


def test_one_lognormal_demand_is_exact():
    state = State(Problem(MMFE([100], [[0.25]])))
    distribution = stats.lognorm(0.5, scale=100 * np.exp(-0.125))
    assert state.cdf(130) == pytest.approx(distribution.cdf(130))
    assert state.quantile(0.3) == pytest.approx(distribution.ppf(0.3))
    assert state.excess(130) == pytest.approx(distribution.expect(lambda d: 130 - d, ub=130))


def test_monte_carlo_follows_the_true_sum_where_wilkinson_does_not():
    model = MMFE([100] * 4, [[1.5]])
    total, problem = model.sample(200_000).sum(axis=1), Problem(model, lead_time=2)
    sampled, truth = State(problem, monte_carlo=8192), np.quantile(total, 0.1)
    assert sampled.quantile(0.1, ahead=1) == pytest.approx(truth, rel=0.02)
    assert State(problem).quantile(0.1, ahead=1) != pytest.approx(truth, rel=0.05)
    assert sampled.excess(400, 1) == pytest.approx(np.maximum(400 - total, 0).mean(), rel=0.01)


@pytest.mark.parametrize("sigma", [6 * SIGMA, [[0.3]], [[0, 0], [0, 0.3]], np.full((3, 3), 0.1)])
def test_conditional_monte_carlo_gives_the_simulated_chances(sigma):
    model, chances = MMFE(FORECAST, sigma), [0.1, 0.5, 0.9]
    levels = np.quantile(model.sample(200_000)[:, :4].sum(axis=1), chances)
    found = true_cdf(model, 3, np.array([FORECAST], dtype=float), levels[None])
    assert found[0] == pytest.approx(chances, abs=0.008)


def test_a_bank_drawn_bit_by_bit_is_the_bank_drawn_at_once():
    demand = MMFE([9] * 300, [[0.04, 0.01], [0.01, 0.04]])  # more dimensions than Sobol's
    bank = Bank(demand, 1, (7,))
    for paths in (8, 32, 16, 128):
        assert bank.first(paths)[:paths] == pytest.approx(update_bank(demand, 1, 128, (7,))[:paths])
