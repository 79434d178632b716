"""Derive sp500_weekly.csv from the daily closes that skfolio ships: pip install skfolio, then run this."""

from pathlib import Path

from skfolio.datasets import load_sp500_index

daily = load_sp500_index()["SP500"].loc["1998-01-05":"2020-12-31"]
weekly = daily.groupby(daily.index.to_period("W")).tail(1)
weekly.rename("Close").to_csv(Path(__file__).with_name("sp500_weekly.csv"), lineterminator="\n")
