"""From names, functions and objects to policies."""

import dataclasses
import functools
import math
import re
from collections.abc import Iterable, Mapping

from invlib.policies import balancing, minimizing
from invlib.policies.delta import DEFAULT_PATHS, Improvement
from invlib.policies.engine.base import Bounded, ClosedForm, Custom, Policy
from invlib.policies.extensions.lookahead import Lookahead
from invlib.policies.extensions.refined import Refined

_balancing = functools.partial(ClosedForm, has_unbounded_form=True)

MYOPIC = ClosedForm("M", minimizing.myopic, needs_minimizing=False)
MINIMIZING = ClosedForm("m", minimizing.minimizing)
# The other closed forms that have a name. m is Minimizing, B Balancing and SB Surplus Balancing.
# To add one, follow the steps at the top of engine/decision.py.
CLOSED_FORMS = (
    ClosedForm("m(k-fin)", minimizing.final_unit),
    ClosedForm("m(k-mar)", minimizing.marginal_units, base_stock=False),
    ClosedForm("m(k-tot)", minimizing.total_units),
    _balancing("B", balancing.balancing, base_stock=False),
    _balancing("B(alpha-myo)", balancing.myopic_balancing, base_stock=False),
    _balancing("SB", balancing.surplus),
    _balancing("SB(literal)", balancing.literal_surplus, base_stock=False),
    _balancing("SBB", balancing.both_surpluses),
)
_BY_NAME: dict[str, Policy] = {fixed.name.lower(): fixed for fixed in (*CLOSED_FORMS, Refined())}
_BY_NAME |= {
    "lookahead": Lookahead(),
    "myopic": MYOPIC,
    "minimizing": MINIMIZING,
    "minimising": MINIMIZING,
    "conservative": MINIMIZING,
    "balancing": _BY_NAME["b"],
    "surplusbalancing": _BY_NAME["sb"],
    "b(beta-myo)": _BY_NAME["b(alpha-myo)"],
}
_SPELLINGS = str.maketrans({"Δ": "Delta", "∆": "Delta", "δ": "Delta", "α": "alpha", "β": "beta"})
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_LAST_OPTION = re.compile(r"(?P<rest>.+),(?P<option>estimator=\w+|paths=\d+|seed=\d+)")
_KNOWN = (
    f"M, m, m(k) and B(alpha) with any positive number, {', '.join(p.name for p in CLOSED_FORMS)}, "
    "Refined, Lookahead, and Delta(...), bounded(...) or unbounded(...) of another"
)
RESERVED = ("LB", "bound")  # rows and columns of results that are not policies
# Results are measured against these, so their names cannot be given to other policies.
_YARDSTICKS = {"M": MYOPIC, "m": MINIMIZING, "Refined": Refined()}


class Delta(Improvement):
    """One step of policy improvement: the best order now, if `reference` is followed afterwards.

    Parameters
    ----------
    reference : str or Policy
        A base-stock policy, or a Balancing policy `B`. `B` has no base-stock level. As in section
        5.2 of the thesis, the path that it would take from the present position stands in for one,
        which makes Delta(B) depend on the position.
    estimator : {"smooth", "path"}, default "smooth"
        How the slope of the expected cost is estimated. "path" is the thesis's own estimator, which
        is far noisier.
    paths : int, default 128
        The number of inner paths that the estimate averages over. Where little is at stake, a
        decision by the smooth estimator uses only the first of them.
    seed : int, default 0
        The seed of the inner paths. They are drawn once, and used for every decision.

    Examples
    --------
    >>> Delta("SB"), Delta("M", estimator="path", paths=1024)
    (<policy Delta(SB)>, <policy Delta(M, estimator=path, paths=1024)>)
    """

    def __init__(
        self,
        reference: object,
        estimator: str = "smooth",
        paths: int = DEFAULT_PATHS,
        seed: int = 0,
    ) -> None:
        super().__init__(policy(reference), estimator, paths, seed)

    @property
    def carries_over(self) -> bool:
        return self.reference.carries_over


def _parse(text: str, original: str) -> Policy:
    """The policy that `text` names. It has no spaces; `original` is what the user wrote."""
    if text in ("M", "m"):  # the only names that differ by case alone
        return MYOPIC if text == "M" else MINIMIZING
    if text.lower() in _BY_NAME:
        return _BY_NAME[text.lower()]
    call = re.fullmatch(r"(\w+)\((.+)\)", text)
    head, inside = (call[1].lower(), call[2]) if call else ("", "")
    if head == "delta":
        return _parse_delta(inside, original)
    if head in ("bounded", "unbounded"):
        return policy(_parse(inside, original), bounded=head == "bounded")
    if head in ("m", "b") and _NUMBER.fullmatch(inside):
        value = float(inside)
        if not 0 < value < math.inf:
            raise ValueError(f"the number in policy {original!r} must be positive and finite")
        if head == "m":
            return ClosedForm(f"m({value:.15g})", minimizing.look_ahead, value, bounded=value >= 1)
        return _balancing(f"B({value:.15g})", balancing.balancing, value, base_stock=False)
    raise ValueError(f"unknown policy {original!r}; the names are {_KNOWN}")


def _parse_delta(inside: str, original: str) -> Delta:
    """Delta of what stood in its brackets: a policy's name, and then any options."""
    options = {}
    while match := _LAST_OPTION.fullmatch(inside):
        inside = match["rest"]
        name, value = match["option"].split("=")
        options[name] = value
    estimator = options.pop("estimator", "smooth")
    numbers = {name: int(value) for name, value in options.items()}
    return Delta(_parse(inside, original), estimator, **numbers)


def policy(given: object, bounded: bool | None = None) -> Policy:
    """The policy with a given name, or a function of your own as a policy.

    Parameters
    ----------
    given : str, Policy or callable
        A name such as "SB" or "Delta(M)", in which spaces and (but for M and m) case do not matter.
        Or a policy. Or a function ``(state, position) -> level``, whose arguments hold an entry for
        each run, and which returns the level to order up to; below the position, nothing is
        ordered. It is called once a period for each block of runs.
    bounded : bool, optional
        True clips the policy to between Minimizing and Myopic, and False turns that off. By
        default the Balancing policies are clipped, and the others are left as they are.

    Returns
    -------
    Policy

    Examples
    --------
    >>> policy("Δ(myopic)"), policy("b(0.5)", bounded=False)
    (<policy Delta(M)>, <policy unbounded(B(0.5))>)
    """
    if isinstance(given, str):
        result = _parse("".join(given.translate(_SPELLINGS).split()), given)
    elif isinstance(given, Policy):
        result = given
    elif callable(given):
        result = Custom(given)
    else:
        raise ValueError(f"policy must be a name, a policy or a function, not {given!r:.80}")
    if bounded is None:
        return result
    return _with_bounds(result) if bounded else _without_bounds(result)


def _with_bounds(given: Policy) -> Policy:
    if isinstance(given, Bounded | Delta) or (isinstance(given, ClosedForm) and given.bounded):
        return given  # it never leaves the bounds
    if isinstance(given, ClosedForm) and given.has_unbounded_form:
        name = given.name.removeprefix("unbounded(").removesuffix(")")
        return dataclasses.replace(given, name=name, bounded=True)
    return Bounded(given)


def _without_bounds(given: Policy) -> Policy:
    if isinstance(given, Bounded):
        return given.inner
    if isinstance(given, ClosedForm) and given.has_unbounded_form and given.bounded:
        return dataclasses.replace(given, name=f"unbounded({given.name})", bounded=False)
    return given


def named_policies(given: object) -> dict[str, Policy]:
    """One policy, several, or a mapping from names of your choice to policies, keyed by name."""
    if isinstance(given, Mapping):
        pairs = [(str(name), policy(value)) for name, value in given.items()]
    else:
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        pairs = [(member.name, member) for member in map(policy, listed)]
    if not pairs:
        raise ValueError("policies must name at least one policy, but it is empty")
    result: dict[str, Policy] = {}
    for name, member in pairs:
        if name in RESERVED or (name in _YARDSTICKS and member != _YARDSTICKS[name]):
            raise ValueError(f"the policy name {name!r} is reserved; choose another")
        if result.setdefault(name, member) != member:
            raise ValueError(
                f"two different policies are named {name!r}; pass a dict of name to policy"
            )
    return result
