"""What the notebooks import: scenarios, stored results, tables and figures.

Running the study:

    scenarios        the thesis's 38 scenarios
    measure          what is simulated and measured in each
    results, stored  the tables of results, and their files

Comparing it with the thesis:

    replication      our values against the published ones
    rankings         the summaries that rank the policies over all scenarios
    conclusions      the thesis's conclusions, as conditions that can be tested
    noise            standard errors of figures that span scenarios
    sampling_error   whether the thesis's own sampling error explains a difference

Showing it: `tables`, `charts`, `figures` and `optimality`, in the look that `style` sets. Every
notebook starts with `notebook`, which checks its parameters and has `warm` compile the kernels.

Beyond the thesis: `testbed` has cases with order costs and limits, `lost_sales` cases with lost
sales, and `practice` real demand.
"""
