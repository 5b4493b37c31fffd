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

MYOPIC = ClosedForm("M", minimizing.myopic, looks_ahead=False)
MINIMIZING = ClosedForm("m", minimizing.minimizing)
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
_KNOWN = (
    f"M, m, m(k) and B(alpha) with any positive number, {', '.join(p.name for p in CLOSED_FORMS)}, "
    "Refined, Lookahead, and Delta(...), bounded(...) or unbounded(...) of another"
)
RESERVED = ("LB", "bound")  # rows and columns of results that are not policies


class Delta(Improvement):
    """The improvement of `reference`: a base-stock policy, or a Balancing policy `B`.

    `estimator` is "smooth", or "path" for the thesis's own, which is far noisier. Both average over
    `paths` inner paths, drawn once from `seed` and used for every decision. Where little is at
    stake, a decision by the smooth estimator uses only the first of them.

    `B` has no base-stock level. As in section 5.2, the path that it would take from the present
    position stands in for one, which makes Delta(B) depend on the position.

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


def _parse(text: str, original: str) -> Policy:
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
    if head in ("m", "b") and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", inside.lower()):
        value = float(inside)
        if not 0 < value < math.inf:
            raise ValueError(f"the number in policy {original!r} must be positive and finite")
        if head == "m":
            return ClosedForm(f"m({value:.15g})", minimizing.look_ahead, value, bounded=value >= 1)
        return _balancing(f"B({value:.15g})", balancing.balancing, value, base_stock=False)
    raise ValueError(f"unknown policy {original!r}; the names are {_KNOWN}")


def _parse_delta(inside: str, original: str) -> Delta:
    options = {}
    while option := re.fullmatch(r"(.+),(?:(estimator)=(\w+)|(paths|seed)=(\d+))", inside):
        inside = option[1]
        options[option[2] or option[4]] = option[3] or option[5]
    numbers = {key: int(value) for key, value in options.items() if key != "estimator"}
    return Delta(_parse(inside, original), options.get("estimator", "smooth"), **numbers)


def policy(given: object, bounded: bool | None = None) -> Policy:
    """The policy with this name; or this policy; or a function of (state, position) as a policy.

    `bounded=True` clips any policy to between Minimizing and Myopic. `bounded=False` turns that
    off; Balancing policies have it on by default.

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

    if isinstance(result, ClosedForm) and result.has_unbounded_form:
        if bounded is None or bounded == result.bounded:
            return result
        plain = result.name.removeprefix("unbounded(").removesuffix(")")
        name = plain if bounded else f"unbounded({result.name})"
        return dataclasses.replace(result, name=name, bounded=bool(bounded))
    if isinstance(result, Bounded):
        return result.inner if bounded is False else result
    inside_already = isinstance(result, Delta) or (
        isinstance(result, ClosedForm) and result.bounded
    )
    return Bounded(result) if bounded and not inside_already else result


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
    ours = {"M": MYOPIC, "m": MINIMIZING, "Refined": Refined()}
    for name, member in pairs:
        if name in RESERVED or ours.get(name, member) != member:
            raise ValueError(f"the policy name {name!r} is reserved; choose another")
        if result.setdefault(name, member) != member:
            raise ValueError(
                f"two different policies are named {name!r}; pass a dict of name to policy"
            )
    return result
