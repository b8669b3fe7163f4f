"""Changing and checking an index that exists.

rewrite.py   `merge`, `rebuild` and `reindex`
annotate.py  `annotate` and `utils`
lineages.py  `annotate --taxonomy`
check.py     `check`
"""
