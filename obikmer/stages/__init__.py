"""Private. Units of work that join kernels, formats and store. They never start a process."""
