"""Private. One module and one usage text per command: parse, call, print."""
