"""The optimum: exactly where that is possible, and from below everywhere."""
