"""The planner's results for people: a table on a terminal, a report with charts, and files."""
