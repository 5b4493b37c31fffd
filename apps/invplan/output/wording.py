"""What the warnings and the backtest's scores mean, for the terminal, the report and the manual."""

ROWS = (
    "The first row is the advice. The rest are other ways to order, for comparison. The number "
    "after ± is how far chance alone typically moves a figure."
)
COST = (
    "Cost is a score for stock left over and demand not served, weighed by the service or the "
    "costs that you gave, plus any order cost. It does not use your prices. Lower is better, and "
    "the textbook rule scores 100."
)
SCORES = (ROWS, COST)

WARNINGS = {
    "runs out before delivery": "The stock is expected to run out before today's order can arrive, "
    "which the stock-out chance does not count. Get some sooner if you can: ask for a faster "
    "delivery, or buy elsewhere.",
    "too short to check": "The item has little history of its own. Check the order against what "
    "you know of it.",
    "no recent sales": "The item has not sold for unusually long. If you have dropped it, do not "
    "order. If it was out of stock, say so in a column in_stock, or the order will be too small.",
    "unusual last period": "The latest sales were far from the forecast, and the order leans on "
    "them. Look for a typing error, a one-off bulk sale or an incomplete period.",
    "order due after lead time": "An open order arrives later than today's would, and is not "
    "counted. Chase it, or expect extra stock when it comes.",
    "capacity below demand": "The largest order allowed is less than a period's demand. Raise the "
    "capacity, or expect to run out.",
    "not worth ordering": "Ordering and holding a batch costs more than the sales it would save. "
    "Check the costs, or give --service.",
    # These arise with the user's own forecasts.
    "old forecast": "The latest forecast is older than it should be. Add a newer one, or remove "
    "the item if you no longer sell it.",
    "later demand not used": "There are sales from after the latest forecast, so this order is "
    "for a period that has passed. Add a newer forecast, or give --as-of.",
    "biased": "The forecasts have run too high or too low: tell whoever makes them. The default "
    "advice allows for it. With --model, add --correct-bias.",
    # These test the thesis's models, and arise only when one is chosen.
    "predictable revisions": "One change of a forecast foretells the next, which the chosen model "
    "rules out. Leave out --model.",
    "heavy tails": "Very large errors are commoner than the chosen model allows, so the order may "
    "be too small. Leave out --model.",
    "many zeros": "Forecasts or sales are often zero, which suits the multiplicative model badly. "
    "Leave out --model.",
}
