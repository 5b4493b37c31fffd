"""A program written against version 0.1.0 or 0.2.0 keeps working. Expected values are theirs."""

import ast
import inspect
import pkgutil
from pathlib import Path

import click
import papermill
import pytest
from released_examples import examples

import invlib
from invlib.cli import main
from invlib.resources import NOTEBOOKS

LINES = Path(__file__).with_name("interface.txt").read_text(encoding="utf-8").splitlines()

# Defaults that have been improved since. Their released values are still accepted.
NEW_DEFAULTS = {
    ("invlib.planning.Estimator", "model"),
    ("invlib.planning.advise", "policy"),
    ("invlib.planning.backtest", "policies"),
    ("invlib.study.tables.with_error", "digits"),
}

OPTIONS = {
    "study": "--out --runs --seed --scenario --jobs --scheduler",
    "plan": "--holding --backorder --lead-time --position --items --policy --model --pool "
    "--correct-bias --delay --as-of --backtest --column --dates --decimal --encoding --service "
    "--order-cost --capacity --minimum-order --pack-size --out --columns --periods",
}

PARAMETERS = {
    "00-index": "results",
    "01-problem": "seed figures",
    "02-theory": "seed problems figures",
    "03-ipa": "seed banks figures",
    "04-approximation": "seed check_runs samples figures",
    "05-scenario": "scenario lead_times policies runs seed figures",
    "06-experiments": "results figures",
    "07-replication": "results figures",
    "08-optimality": "results check_runs seed figures",
    "09-your-policy": "testbed lead_times trial_runs seed figures",
    "10-your-forecasts": "forecasts actuals items item holding backorder lead_time position policy "
    "model pool correct_bias delay as_of column dates decimal encoding figures service order_cost "
    "capacity minimum_order pack_size columns periods",
    "11-real-demand": "series months smoothing backorder lead_time figures",
    "12-order-limits": "results check_runs seed figures",
    "13-policies": "seed figures",
}

POLICIES = (
    *("M", "myopic", "m", "minimizing", "conservative", "m(2.5)", "m(k-fin)", "m(k-mar)"),
    *("m(k-tot)", "B", "B(0.7)", "B(alpha-myo)", "SB", "SB(literal)", "SBB", "sb ", "Δ(M)"),
    *("unbounded(B)", "bounded(m(0.5))", "Delta(B)", "Delta(Delta(M))", "Refined"),
    "Lookahead",
    "Delta(M, estimator=path, paths=1024)",
)


@pytest.fixture(scope="module")
def objects():
    return examples()


def find(name, objects):
    owner, _, member = name.partition(".")
    if owner == "invlib":
        return pkgutil.resolve_name(name)
    return getattr(objects[owner], member) if member else objects[owner]


def require_compatible(name, function, released):
    """Every call that fitted the ``released`` arguments fits still, and means the same."""
    old = ast.parse(f"def f({released}: pass").body[0].args
    positional = [argument.arg for argument in old.args]
    keywords = [argument.arg for argument in old.kwonlyargs]
    defaults = dict(zip(positional[::-1], old.defaults[::-1], strict=False))
    defaults |= dict(zip(keywords, old.kw_defaults, strict=True))
    now = inspect.signature(function)

    assert list(now.bind(*positional).arguments) == positional
    now.bind(**dict.fromkeys(positional + keywords))
    now.bind(*(argument for argument in positional if argument not in defaults))
    for argument, default in defaults.items():
        if (name, argument) not in NEW_DEFAULTS:
            assert now.parameters[argument].default == ast.literal_eval(default)


@pytest.mark.parametrize("line", [line for line in LINES if line and not line.startswith("#")])
def test_name_and_signature(line, objects):
    name, _, arguments = line.partition("(")
    found = find(name, objects)
    if arguments:
        require_compatible(name, found, arguments)


@pytest.mark.parametrize(
    "changed",
    [
        lambda b, a=1, *, c=2: None,
        lambda a, b=3, *, c=2: None,
        lambda a, b=1: None,
        lambda a, *, b=1, c=2: None,
        lambda a, b=1, *, c=2, d: None,
    ],
)
def test_a_break_would_be_seen(changed):
    require_compatible("f", lambda a, b=1, new=0, c=2: None, "a, b=1, *, c=2)")
    with pytest.raises((AssertionError, TypeError)):
        require_compatible("f", changed, "a, b=1, *, c=2)")


def test_columns(objects):
    tables = {
        "cost cost_se AR AR_se AT AT_se": objects["simulation"].summary(),
        "HC HC_se": objects["simulation"].holding_saved(),
        "cost cost_se lower_bound lower_bound_se gap gap_se over_refined over_refined_se": (
            invlib.certify_all(objects["problem"], ["M"], runs=2)
        ),
        "item date order_up_to order_quantity position minimizing myopic lead_time_demand "
        "safety_stock stockout_chance lead_time periods_forecast revisions warnings": (
            objects["advice"].table
        ),
        "item policy periods cost cost_se fill_rate service intended_service": (
            objects["backtest"].table
        ),
        "item policy date order_up_to order_quantity demand net_inventory": (
            objects["backtest"].decisions
        ),
        "items_cheaper relative_cost relative_cost_se fill_rate fill_rate_se service service_se "
        "intended_service": objects["backtest"].summary(),
    }
    for columns, table in tables.items():
        assert set(columns.split()) <= set(table)


@pytest.mark.parametrize("name", POLICIES)
def test_policy_names(name):
    assert isinstance(invlib.policy(name), invlib.Policy)


@pytest.mark.parametrize(("command", "options"), OPTIONS.items())
def test_options(command, options):
    parameters = main.get_command(click.Context(main), command).params
    assert set(options.split()) <= {flag for parameter in parameters for flag in parameter.opts}


@pytest.mark.parametrize(("notebook", "names"), PARAMETERS.items())
def test_notebook_parameters(notebook, names):
    assert set(names.split()) <= set(papermill.inspect_notebook(NOTEBOOKS / f"{notebook}.ipynb"))
