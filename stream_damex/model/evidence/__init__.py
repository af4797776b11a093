"""What a record says: the `checks` on its `readings` and its `residuals`, gathered in an `assessment`."""
