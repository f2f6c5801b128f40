"""Makes a tiny case take the way of a large one."""

from tdplan import tuning


def go_by_blocks(patch, exact_finish=False):
    """Each cyclic block is operated apart. Without the `exact_finish`, the search alone must close the gap."""
    patch.setattr(tuning, "WHOLE_YEAR_COLUMNS", 0)
    patch.setattr(tuning, "BLOCK_COLUMNS", 1)
    if not exact_finish:
        patch.setattr(tuning, "EXACT_YEAR_COLUMNS", 0)
