"""Ordering policies: rules that choose, in each period, the level to order up to.

The thesis's policies, in the order to read them:

    costs        the expected holding and backorder costs that all of them are built from
    bounds       the Myopic and Minimizing levels, between which the optimal level lies
    minimizing   the Minimizing family: M, m, m(k) and the run-out policies
    balancing    the Balancing family: B, SB and their variants
    ipa          the slope of cost along one sample path
    delta        the Delta policies, which improve on another policy by simulating it

The rest:

    names        from a name such as "Delta(SB)" to a policy
    extensions/  our own policies, Refined and Lookahead
    engine/      the machinery that compiles policies and runs them

To add a closed-form policy, write one function and list it in `names`. `engine/decision.py` gives
the steps, with an example. To try out an idea, a plain Python function of the state and the
position is enough: see `policy`.
"""

from invlib.policies.engine.base import BaseStock, Policy
from invlib.policies.engine.state import State
from invlib.policies.names import Delta, policy

__all__ = ["BaseStock", "Delta", "Policy", "State", "policy"]
