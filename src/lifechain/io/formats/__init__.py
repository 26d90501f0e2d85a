"""Containers: archives, text, workbooks and the files of statistical programs."""
