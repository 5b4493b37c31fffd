"""The machinery that compiles policies and lets them decide for many runs at once.

To write a policy, only the first two are needed:

    decision   `Decision`, what a closed-form policy is given; and how to add such a policy
    state      `State`, what a policy written in plain Python is given
    base       what every policy is, and the kinds of policy
    batch      the runs of one period, in the form that compiled code takes
    rollout    compiled simulation of the future, for the Delta policies and Refined
    inner      the same in Python, for a reference policy of any kind
    stopping   the rule by which Refined ends its simulated futures
"""
