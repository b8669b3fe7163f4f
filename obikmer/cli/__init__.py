"""The `obikmer` command. Each command is the module of its name, with a `USAGE` text and a `run` function.

main.py        the list of commands, and errors as exit statuses
arguments.py   parsing against a usage text, and the options that commands share
console.py     messages, progress bars and output files
startup.py     loading numpy
"""
