"""Make the blocks visible to GNU Radio Companion, and find out why they are not."""
