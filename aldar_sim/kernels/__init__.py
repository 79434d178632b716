"""Compiled loops: arrays in, arrays out, one series a row."""
