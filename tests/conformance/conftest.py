from support.scratch import scratch_registry  # noqa: F401
