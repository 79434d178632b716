"""Observed series: reading price files, rolling Value-at-Risk, backtests."""
