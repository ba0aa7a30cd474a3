"""Readers for rows of cells: delimited text, LabVIEW files and workbooks."""
