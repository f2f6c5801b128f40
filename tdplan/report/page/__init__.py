"""`report --html`: one page with maps and charts, which needs no network."""
