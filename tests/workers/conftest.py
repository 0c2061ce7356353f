from support.scratch import ctrl_c, scratch_registry  # noqa: F401
