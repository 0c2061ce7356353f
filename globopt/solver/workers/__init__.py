"""One search on many workers. The manual is docs/workers.md.

`worker.py` is what a worker does, `proxy.py` what the main process knows of one, and `balancer.py` how regions are
dealt among them. `launcher.py` starts them, as `processes.py`, threads, or on a Dask `cluster.py`.
"""
