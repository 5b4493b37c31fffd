"""The study: its scenarios, batch runs, tables and figures, and the running of its notebooks."""
