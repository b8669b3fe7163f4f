"""Where results go.

output.py            the outputs of a command, which appear together or not at all
clashes.py           refusing outputs that would destroy an input, an index or each other
publishing.py        giving finished files their names
bgzf.py              the kind of gzip that we write
assignment_files.py  a file for each assignment of `classify`
"""
