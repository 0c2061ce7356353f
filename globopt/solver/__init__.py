"""From a problem and options to a result: choose the parts, build them, run the kernel."""
