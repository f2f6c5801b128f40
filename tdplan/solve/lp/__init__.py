"""LPs and small MILPs in HiGHS."""
