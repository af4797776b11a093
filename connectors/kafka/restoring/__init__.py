"""Going on from what a group has `stored`.

`restore` rebuilds a partition's scorer, minding any `gaps` in the input and any `upgrade` from format 1.
"""
