"""The hot loops: arrays in, arrays out. Nothing here is public."""
