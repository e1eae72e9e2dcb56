"""This cycle's power for each load, within the contracts and the main fuse."""
