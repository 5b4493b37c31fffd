"""The least possible cost: exactly where that can be computed, and from below everywhere.

`invlib.optimal`, a dynamic program for independent demand:

    exact                 the program
    distributions         the sums of demands that it integrates over
    limited               the program under order costs and limits

`invlib.certify`, a lower bound for any forecast model:

    dual                  why the bound is valid, and the gaps that it certifies
    penalty               the charge for using knowledge of the future
    perfect_information   the best plan for one run whose future is known
    relaxation            the bound under order costs and limits

Small problems that are solved by independent methods, to test the thesis's theorems and our code:

    finite                any decision process with a few states
    tree                  demand that follows one of a few paths
    quadrature            forecasts that are revised one period ahead
"""
