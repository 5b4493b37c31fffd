"""The least possible cost: exactly where that can be computed, and from below everywhere.

`invlib.optimal`, a dynamic program for independent demand:

    exact                 the program
    distributions         the sums of demands that it integrates over
    limited               the program under order costs and limits

`invlib.certify`, a lower bound for any forecast model. There are two, both by information
relaxation, and they share no penalty and no inner problem. When orders are free and unlimited:

    dual                  why that bound is valid; and `certify` itself, which serves both
    penalty               its charge for using knowledge of the future
    perfect_information   its best plan for one run whose future is known

Under order costs and limits:

    relaxation            why that bound is valid, its penalties and its best plan for one run
    capacity_rule         a simple rule, whose simulated cost gives one of those penalties

Small problems that are solved by independent methods, to test the thesis's theorems and our code:

    finite                any decision process with a few states
    tree                  demand that follows one of a few paths
    quadrature            forecasts that are revised one period ahead
"""
