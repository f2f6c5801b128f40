"""Other programs' network files, read as data and turned into the tables of a case.

A reader gives a `Source`; `transmission` and `distribution` turn that into rows; `case_files` spells them.
"""
