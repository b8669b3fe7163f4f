"""The extra `[fast]`: compiled *twins* of the hottest kernels. Each gives its kernel's result, so no output changes.

numba turns the loops into machine code once, in a process of its own. A job then loads that code with llvmlite
alone, which saves most of the time and the memory that importing numba would take.

choice.py         whether a job uses the twins, and putting them in place
cache.py          where the machine code is kept, and making it once for all processes
compiler.py       from the loops to machine code
machine_code.py   loading that code, and calling it on arrays
loops/            the loops, in the Python that numba compiles
twins/            for each kernel, the function that makes room for its result and calls the loops
"""
