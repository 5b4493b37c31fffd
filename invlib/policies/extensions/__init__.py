"""Our own policies, which are not in the thesis: `Refined`, and `Lookahead` with its parts."""
