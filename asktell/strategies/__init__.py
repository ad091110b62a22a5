"""The algorithms: state machines over arrays that know nothing of ids, files or clocks."""
