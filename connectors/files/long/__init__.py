"""Long tables, with one reading a row: naming their series, sorting them, and joining them into records."""
