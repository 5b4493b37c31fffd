"""The machinery that compiles policies and lets them decide for many runs at once."""
