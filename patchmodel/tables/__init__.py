"""Readers for tables of patches and of pairs: delimited text, workbooks, Parquet and DataFrames."""
