"""Reading what a user passes to `tell`, `add` and their kin, and refusing what is wrong."""
