"""Private. Pure functions, arrays in and arrays out: no files, no processes."""
