"""From bytes to a `Table` of named columns, with one module for each format."""
