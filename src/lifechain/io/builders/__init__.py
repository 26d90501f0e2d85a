"""From a table whose columns are known to the data that it holds."""
