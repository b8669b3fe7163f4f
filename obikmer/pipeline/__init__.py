"""Running a chain of stages in several processes, or on a cluster. This package knows nothing of DNA.

stage.py       what a stage is; read this first
pipeline.py    the public `Pipeline`
scheduler.py   the parent's side: queues, and the messages that it exchanges with workers
worker.py      a worker's side
arena.py       the shared memory through which items travel
tracks.py      putting interleaved streams back in order
cluster.py     the same stages on Dask
machine.py     the CPUs and the memory that this process may use
"""
