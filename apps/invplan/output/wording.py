"""What each warning means and what to do about it, for the terminal, the report and the manual."""

WARNINGS = {
    "biased": "The forecasts have run too high or too low. The default advice allows for that; "
    "with --model, add --correct-bias.",
    "predictable revisions": "One change of a forecast foretells the next, so the forecasts react "
    "too slowly or too fast. Tell whoever makes them.",
    "heavy tails": "Now and then demand is very far from the forecast. Check the sales for bulk "
    "orders or typing errors, and order extra for any that you know are coming.",
    "many zeros": "The item often sells nothing. If it was out of stock then, say so in a column "
    "in_stock. Give --pack-size 1 to order whole units.",
    "too short to check": "The item has little history of its own. Check its order against what "
    "you know of it.",
    "old forecast": "The latest forecast is older than it should be. Add a newer one, or remove "
    "the item if you no longer sell it.",
    "later demand not used": "There are sales from after the latest forecast, so this order is "
    "for a period that has passed. Add a newer forecast, or give --as-of.",
    "capacity below demand": "The largest order allowed is less than a period's demand, so stock "
    "will run down. Raise the capacity, or expect to run out.",
    "order due after lead time": "An open order arrives later than today's would, and is not "
    "counted. Chase it, or expect extra stock when it comes.",
    "not worth ordering": "Ordering and holding a batch costs more than the sales it would save. "
    "Check the costs, or give --service.",
}
