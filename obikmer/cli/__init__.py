"""The `obikmer` command. Each command is the module of its name, with a `USAGE` text and a `run` function.

main.py        the list of commands, and errors as exit statuses
arguments.py   parsing against a usage text, and the options that commands share
console.py     progress bars, and the frame in which a command opens its outputs
printing.py    messages and warnings on standard error, and short texts on standard output
startup.py     loading numpy
"""
