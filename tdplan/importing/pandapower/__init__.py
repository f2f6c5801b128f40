"""pandapower's JSON, with SimBench's profiles, read as a `Source`."""
