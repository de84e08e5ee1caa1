"""Exact weights under groups, turnover, costs and downside risk, on DAQP and HiGHS."""
